package ntor

import (
	"bytes"
	"fmt"
	"testing"
)

func exchange(t *testing.T) (tr Transcript, x, y, b PrivateKey) {
	t.Helper()
	for i, key := range []*PrivateKey{&x, &y, &b} {
		var err error
		if *key, err = NewPrivateKey([32]byte(bytes.Repeat([]byte{byte(i + 1)}, 32))); err != nil {
			t.Fatal(err)
		}
	}
	return Transcript{[20]byte(bytes.Repeat([]byte{4}, 20)), b.Public(), x.Public(), y.Public()}, x, y, b
}

// The answer comes from a separate key schedule, written in Python over OpenSSL.
func TestKnownAnswer(t *testing.T) {
	const want = "fe72247b28a79f1870fc388a64d40470748bc1b2775bf6931fd91cdd042881c5 " +
		"34269dc229d6d6eb23ee4975e33dec857629b8f1e11eeebf644a3e800c6ae515e6c0a1e6f35c2cf248bc9ed2f2dff1edfb41aa43effc9779f28ede2f7c011cb486420fba6e00be69 " +
		"623397d8f84622ec302a963e18ff6d3d607a81ec73398159e02b50e2795951b91edc21111881a28d406df268d5186b5459e1d6acf7af5221bb6bb78729692bdb8a90544cff8c84fc"
	tr, x, y, b := exchange(t)
	client, err := Client(tr, x)
	if got := fmt.Sprintf("%x %x %x", client.Auth, client.ToServer, client.ToClient); err != nil || got != want {
		t.Errorf("client: %s, %v", got, err)
	}
	if got := fmt.Sprintf("%x", client.Secret); got != "61c27201a53d6c4c452d876b0a38e00bdb8380102af1c7f337eadcb8227b342e" {
		t.Errorf("the secret is %s", got)
	}
	if server, err := Server(tr, y, b); err != nil || server != client {
		t.Errorf("the server disagrees: %v", err)
	}
}

func TestLowOrderKeysAreRefused(t *testing.T) {
	tr, x, y, b := exchange(t)
	for _, low := range [][32]byte{{0}, {1}} {
		_, server := Server(Transcript{Client: low}, y, b)
		_, oneTime := Client(Transcript{Bridge: tr.Bridge, Server: low}, x)
		_, identity := Client(Transcript{Bridge: low, Server: tr.Server}, x)
		if server == nil || oneTime == nil || identity == nil {
			t.Errorf("u = %d: %v, %v, %v", low[0], server, oneTime, identity)
		}
	}
}

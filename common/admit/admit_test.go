package admit

import "testing"

func TestOnlyHandshakesAreDisplacedOldestFirst(t *testing.T) {
	gate := NewGate(2, 1)
	open, _ := gate.Enter(t.Context())
	if !open.Admit() {
		t.Fatal("an empty gate refused")
	}
	first, _ := gate.Enter(t.Context())
	second, early := gate.Enter(t.Context())
	third, displaced := gate.Enter(t.Context())
	if early || !displaced || first.Handshake().Err() == nil || second.Handshake().Err() != nil {
		t.Error("the third handshake must displace the first, and nothing else")
	}
	first.Leave()
	gate.DisplaceOldest()
	if second.Handshake().Err() == nil || third.Handshake().Err() != nil {
		t.Error("DisplaceOldest must end the second alone")
	}
	if second.Admit() {
		t.Error("admitted past the limit")
	}
	open.Leave()
	if !third.Admit() {
		t.Error("a freed place was not given out")
	}
}

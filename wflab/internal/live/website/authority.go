package website

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"net"
	"time"
)

// chainFiller makes one small certificate as long as a public chain of two, about
// 3 kB. With it a server's part of the handshake is the simulator's.
const chainFiller = 2400

// Trust is what a browser's profile needs in order to accept the origin.
type Trust struct {
	Authority []byte // a certificate, in DER
	// KeyHash is the SHA-256 of the key that every host has, in base64.
	KeyHash string
}

// authority signs a certificate for any name. Its keys never leave memory.
type authority struct {
	Trust
	certificate  *x509.Certificate
	key, hostKey *ecdsa.PrivateKey
}

func validNow(c *x509.Certificate) *x509.Certificate {
	c.NotBefore, c.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(0, 0, 45)
	return c
}

func newAuthority() (*authority, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	hostKey, hostErr := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err := errors.Join(err, hostErr); err != nil {
		return nil, err
	}
	a := &authority{key: key, hostKey: hostKey}
	own := validNow(&x509.Certificate{
		Subject: pkix.Name{CommonName: "wflab throwaway authority"}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	})
	if a.Authority, err = x509.CreateCertificate(rand.Reader, own, own, key.Public(), key); err != nil {
		return nil, err
	}
	if a.certificate, err = x509.ParseCertificate(a.Authority); err != nil {
		return nil, err
	}
	public, err := x509.MarshalPKIXPublicKey(hostKey.Public())
	hash := sha256.Sum256(public)
	a.KeyHash = base64.StdEncoding.EncodeToString(hash[:])
	return a, err
}

// issue makes a certificate for names, which may be IP addresses.
func (a *authority) issue(names ...string) (tls.Certificate, error) {
	exampleArc := asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 32473, 1} // RFC 5612
	c := validNow(&x509.Certificate{
		Subject: pkix.Name{Organization: []string{"wflab"}}, KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage:     []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		ExtraExtensions: []pkix.Extension{{Id: exampleArc, Value: make([]byte, chainFiller)}},
	})
	for _, name := range names {
		if ip := net.ParseIP(name); ip != nil {
			c.IPAddresses = append(c.IPAddresses, ip)
		} else {
			c.DNSNames = append(c.DNSNames, name)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, c, a.certificate, a.hostKey.Public(), a.key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: a.hostKey}, err
}

package identity

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/chameleon-pt/chameleon/common/options"
	"github.com/chameleon-pt/chameleon/transports/base"
)

const certAllowed = "the 70 base64 characters from the bridge's bridge line"

// Cert is what a client must know of a bridge to get an answer from it.
type Cert struct {
	NodeID    [20]byte
	PublicKey [32]byte
}

// String returns the value of a bridge line's cert option.
func (c Cert) String() string {
	return base64.RawStdEncoding.EncodeToString(slices.Concat(c.NodeID[:], c.PublicKey[:]))
}

// ClientOptions lists the options that ParseCert reads.
func ClientOptions() options.Schema {
	return options.Schema{
		options.Text("cert", certAllowed, "The bridge's identity."),
		options.Text("node-id", "40 hex digits", "With public-key, an older way to give cert."),
		options.Text("public-key", "64 hex digits", "With node-id, an older way to give cert."),
	}
}

// ParseCert reads a bridge's identity from the arguments of a bridge line, and
// ignores the others. Its errors are of type *base.ConfigError.
func ParseCert(args options.Args) (Cert, error) {
	cert, err := parseCert(args)
	if err != nil {
		return Cert{}, &base.ConfigError{Err: err}
	}
	return cert, nil
}

func parseCert(args options.Args) (Cert, error) {
	var cert Cert
	if text, ok := args["cert"]; ok {
		raw, err := base64.RawStdEncoding.DecodeString(strings.TrimSuffix(text, "=="))
		if err != nil || len(raw) != len(cert.NodeID)+len(cert.PublicKey) {
			return cert, fmt.Errorf("option cert: the %d characters given are not a cert; it takes %s", len(text), certAllowed)
		}
		return Cert{[20]byte(raw), [32]byte(raw[20:])}, nil
	}
	if given, _ := args.Split(ClientOptions()); len(given) == 0 {
		return cert, errors.New("option cert is missing; it takes " + certAllowed)
	}
	err := decodeHex(args, hexField{"node-id", cert.NodeID[:]}, hexField{"public-key", cert.PublicKey[:]})
	if err != nil {
		return cert, fmt.Errorf("option %w (or give cert in place of node-id and public-key)", err)
	}
	return cert, nil
}

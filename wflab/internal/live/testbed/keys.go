package testbed

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/live/child"
	"github.com/chameleon-pt/chameleon/wflab/internal/live/testbed/torrc"
)

var fortyHex = regexp.MustCompile(`(?m)^\w+ ([0-9A-F]{40})$`)

// makeAuthorityKeys makes an authority's keys in its data directory, and fills
// in the identities by which other nodes know it.
func makeAuthorityKeys(ctx context.Context, a *torrc.Authority) error {
	keys := filepath.Join(a.DataDir, "keys")
	if err := os.MkdirAll(keys, 0o700); err != nil {
		return err
	}
	certificate := filepath.Join(keys, "authority_certificate")
	var err error
	a.V3Identity, err = identityFrom(ctx, certificate, "tor-gencert", "--create-identity-key", "--passphrase-fd", "0",
		"-i", filepath.Join(keys, "authority_identity_key"), "-s", filepath.Join(keys, "authority_signing_key"),
		"-c", certificate, "-m", "12", "-a", netip.AddrPortFrom(a.Address, a.DirPort).String())
	if err != nil {
		return err
	}
	text, err := torrc.Keygen(a.Relay)
	if err != nil {
		return err
	}
	arguments, err := torArguments(a.DataDir, text)
	if err != nil {
		return err
	}
	a.Fingerprint, err = identityFrom(ctx, filepath.Join(a.DataDir, "fingerprint"), "tor", append(arguments, "--list-fingerprint")...)
	return err
}

// identityFrom runs a program, and returns the fingerprint in the file it writes.
func identityFrom(ctx context.Context, path, program string, arguments ...string) (string, error) {
	cmd := exec.CommandContext(ctx, program, arguments...)
	cmd.Stdin = strings.NewReader("testbed\n") // tor-gencert's passphrase
	output := new(strings.Builder)
	cmd.Stdout, cmd.Stderr = output, output
	err := child.Start(cmd, nil)
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		if ctx.Err() != nil {
			return "", ctx.Err()
		}
		return "", fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	match := fortyHex.FindSubmatch(data)
	if match == nil {
		return "", fmt.Errorf("%s wrote no fingerprint to %s", program, path)
	}
	return string(match[1]), nil
}

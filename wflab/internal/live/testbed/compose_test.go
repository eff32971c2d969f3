package testbed

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"regexp"
	"testing"

	"github.com/chameleon-pt/chameleon/transports"
)

func TestComposeHasAClientForEveryLiveDefense(t *testing.T) {
	compose, err := os.ReadFile("../../../../docker/compose.yml")
	packets, packetsErr := os.ReadFile("../../../../docker/packets.yml")
	if err := errors.Join(err, packetsErr); err != nil {
		t.Fatal(err)
	}
	for _, name := range transports.Names() {
		service := regexp.MustCompile(fmt.Sprintf(`(?m)^  client-%s: .* client, "?%[1]s"?,`, name))
		if name != "obfs4" && !service.Match(compose) {
			t.Errorf("docker/compose.yml lacks the service client-%s", name)
		}
		if name != "obfs4" && !bytes.Contains(packets, []byte("  client-"+name+": *linked\n")) {
			t.Errorf("docker/packets.yml lacks the service client-%s", name)
		}
	}
}

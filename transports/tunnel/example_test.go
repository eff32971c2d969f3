package tunnel_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/chameleon-pt/chameleon/transports/tunnel"
)

func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	stateDir, err := os.MkdirTemp("", "bridge") // a real bridge keeps this folder
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(stateDir) }()

	listener, err := tunnel.Listen(ctx, "chameleon preset=light", "127.0.0.1:0", stateDir)
	if err != nil {
		log.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			fmt.Fprint(conn, "hello from the bridge")
			conn.Close()
		}
	}()

	conn, err := tunnel.Dial(ctx, listener.BridgeLine())
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	greeting, err := io.ReadAll(conn)
	fmt.Println(string(greeting), err)
	// Output: hello from the bridge <nil>
}

// HTTP runs over a tunnel as it does over TCP.
func ExampleDialer() {
	stateDir, err := os.MkdirTemp("", "bridge")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(stateDir) }()
	listener, err := tunnel.Listen(context.Background(), "front", "127.0.0.1:0", stateDir)
	if err != nil {
		log.Fatal(err)
	}
	server := http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "you asked for ", r.URL.Path)
	})}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()

	var dialer tunnel.Dialer
	client := http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dialer.Dial(ctx, listener.BridgeLine())
		},
	}}
	defer client.CloseIdleConnections()
	response, err := client.Get("http://bridge/page")
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	_, _ = io.Copy(os.Stdout, response.Body)
	// Output: you asked for /page
}

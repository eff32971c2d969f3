// Package status is a running proxy's answer to -status, and the socket that
// carries it. An answer holds no address, and no time of any traffic.
package status

import (
	"cmp"
	"time"

	"github.com/chameleon-pt/chameleon/internal/inforce"
)

const version = 1

// Agreement says how something in force compares with the torrc.
type Agreement string

// The agreements. Without tor, or without a torrc that can be read, it is Unknown.
const (
	Same    Agreement = "same"
	Differs Agreement = "differs"
	Unknown Agreement = "unknown"
)

// Report is the answer of all the proxies that share a state directory.
type Report struct {
	Version int    `json:"version"`
	Role    string `json:"role"` // client or bridge
	// Undefended and Differs sum up the rest.
	Undefended bool `json:"undefended"`
	Differs    bool `json:"differs_from_torrc"`

	Links []Link `json:"links,omitzero"`
	// Bypass says that the torrc lets tor connect without a defense.
	Bypass bool    `json:"torrc_allows_undefended,omitempty"`
	Today  []Usage `json:"today,omitzero"`

	Ports  []Port  `json:"transports,omitzero"`
	Budget *Budget `json:"day_budget,omitempty"`
}

// The roles.
const (
	Client = "client"
	Bridge = "bridge"
)

// Link is a client's open connection to a bridge.
type Link struct {
	Transport string `json:"transport"`
	inforce.Setting
	Defended bool      `json:"defended"`
	Torrc    Agreement `json:"torrc"`
}

// Usage is what a client's transport has carried since midnight UTC, both ways.
type Usage struct {
	Transport string `json:"transport"`
	Data      int64  `json:"data_bytes"`
	Padding   int64  `json:"padding_bytes"`
	Cap       *Cap   `json:"cap,omitempty"`
}

// Cap is a bridge line's total-cap or padding-cap.
type Cap struct {
	Option string `json:"option"`
	Limit  int64  `json:"limit_bytes"`
	Left   int64  `json:"left_bytes"`
	// Renewed is when a spent cap lets traffic pass again.
	Renewed time.Time `json:"renewed,omitzero"`
}

// Budget is -maxPerDay. On a bridge it is as rounded and as late as the metrics.
type Budget struct {
	Limit int64 `json:"limit_bytes,omitempty"`
	Sent  int64 `json:"sent_bytes"`
}

// Port is one of a bridge's transports. Its totals are those of the metrics.
type Port struct {
	Transport string            `json:"transport"`
	Running   bool              `json:"running"`
	Defended  bool              `json:"defended"`
	Default   inforce.Setting   `json:"default"`
	Offered   []inforce.Setting `json:"offered,omitempty"`
	Torrc     Agreement         `json:"torrc"`
	Open      int64             `json:"open_connections"`
	Data      int64             `json:"data_bytes"`
	Padding   int64             `json:"padding_bytes"`
}

func (r *Report) add(other Report) {
	r.Role, r.Budget, r.Bypass = cmp.Or(r.Role, other.Role), cmp.Or(r.Budget, other.Budget), r.Bypass || other.Bypass
	r.Links, r.Today, r.Ports = append(r.Links, other.Links...), append(r.Today, other.Today...), append(r.Ports, other.Ports...)
}

func (r *Report) sumUp() {
	r.Version, r.Undefended = version, r.Bypass
	for _, l := range r.Links {
		r.Undefended, r.Differs = r.Undefended || !l.Defended, r.Differs || l.Torrc == Differs
	}
	for _, p := range r.Ports {
		r.Undefended, r.Differs = r.Undefended || p.Running && !p.Defended, r.Differs || p.Torrc == Differs
	}
	if r.Role == Client { // a script gets empty lists, and not missing ones
		r.Links, r.Today = append([]Link{}, r.Links...), append([]Usage{}, r.Today...)
	}
}

package page

import "errors"

// Browser names how the simulator makes a page's connections. The zero value is Plain.
type Browser string

const (
	// Plain has one connection for each host, as wflab testbed play has.
	Plain Browser = "plain"
	// Firefox has those that wflab testbed browse records with Firefox.
	Firefox Browser = "firefox"
)

// Set reads plain or firefox. With String and Type, it makes a flag.
func (b *Browser) Set(text string) error {
	if *b = Browser(text); *b != "" && *b != Plain && *b != Firefox {
		return errors.New("want plain or firefox")
	}
	return nil
}

func (b Browser) String() string { return string(b) }

// Type names the flag's value.
func (Browser) Type() string { return "plain|firefox" }

//go:build !unix

package egress

// locked takes no lock here, so each process needs its own state directory.
func (*ledgerFile) locked(work func() error) error { return work() }

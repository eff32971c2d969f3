package record

import (
	"errors"
	"fmt"
)

// Errors that several formats give.
var (
	ErrNotATrace    = errors.New("not a trace")
	ErrFileTooLarge = fmt.Errorf("larger than the limit of %d MiB for one trace", MaxFileBytes>>20)
	ErrTooManyCells = fmt.Errorf("more than the limit of %d cells in one trace", MaxCells)
)

// fault is an error at a place in a file. The place is 0 if it is unknown.
type fault struct {
	where string
	place int // a line, a packet or an array's column, from 1
	err   error
}

func (f *fault) Error() string {
	if f.place == 0 {
		return fmt.Sprintf("%s: %v", f.where, f.err)
	}
	return fmt.Sprintf("%s:%d: %v", f.where, f.place, f.err)
}

func (f *fault) Unwrap() error { return f.err }

// FaultAt makes an error at a place in a file.
func FaultAt(place int, format string, args ...any) error {
	return &fault{place: place, err: fmt.Errorf(format, args...)}
}

// Locate names the file in which err arose, unless it already names one.
func Locate(where string, err error) error {
	var f *fault
	switch {
	case err == nil:
		return nil
	case !errors.As(err, &f):
		return &fault{where: where, err: err}
	case f.where == "":
		return &fault{where, f.place, f.err}
	}
	return err
}

// At gives err a place, unless it has one.
func At(place int, err error) error {
	if _, placed := errors.AsType[*fault](err); placed || err == nil {
		return err
	}
	return &fault{place: place, err: err}
}

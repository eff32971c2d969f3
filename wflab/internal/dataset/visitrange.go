package dataset

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// VisitRange is a flag for visit numbers, both ends included.
type VisitRange struct{ First, Last int }

// AllVisits is the range that holds every visit.
func AllVisits() VisitRange { return VisitRange{Last: math.MaxInt} }

// Holds reports whether a visit lies in the range.
func (r *VisitRange) Holds(visit int) bool { return r.First <= visit && visit <= r.Last }

// Type names the flag's value in help texts.
func (*VisitRange) Type() string { return "range" }

func (r *VisitRange) String() string {
	if r.Last == math.MaxInt {
		return "all"
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

// Set reads FIRST-LAST, or all.
func (r *VisitRange) Set(text string) error {
	if text == "all" {
		*r = AllVisits()
		return nil
	}
	low, high, _ := strings.Cut(text, "-")
	first, errFirst := strconv.Atoi(low)
	last, errLast := strconv.Atoi(high)
	if errFirst != nil || errLast != nil || first > last {
		return errors.New("want all, or FIRST-LAST such as 0-47")
	}
	*r = VisitRange{first, last}
	return nil
}

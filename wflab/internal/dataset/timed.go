package dataset

import "errors"

// NeedTimes refuses a set that holds directions only.
func (s *Set) NeedTimes() error {
	if !s.Timed {
		return errors.New("the dataset holds directions only, and this needs the time of each cell")
	}
	return nil
}

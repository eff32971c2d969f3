package builtin

import "testing"

func TestTheDataIsAsDescribed(t *testing.T) {
	set, err := Open()
	if err != nil {
		t.Fatal(err)
	}
	defer set.Close()
	s, err := set.Summarize(t.Context(), func(int) {})
	if err != nil {
		t.Fatal(err)
	}
	if s.Sites != 20 || s.LeastVisits != 20 || s.MostVisits != 20 || !s.Timed || s.Monitored.Failed+s.Monitored.Dummies+len(s.Repairs) > 0 {
		t.Errorf("%+v", s)
	}
	if len(archive) > 2_000_000 {
		t.Errorf("the archive takes %d bytes", len(archive))
	}
}

package slurm

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestOptions(t *testing.T) {
	got, err := ParseOptions([]string{" --mem=8G  --time=1:00 ", "--comment=a b; $(c)", "--exclusive"})
	if want := []string{"--mem=8G", "--time=1:00", "--comment=a b; $(c)", "--exclusive"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	for _, text := range []string{"", "--", "-p gpu", "script.sh", "--time 1:00", "--array=1", "--mem=1G --dep=afterok:1", "--wrap=x"} {
		if got, err := ParseOptions([]string{text}); err == nil {
			t.Errorf("%q gave %q", text, got)
		}
	}
}

func numbered(count int, done func(int) bool) (jobs []Job) {
	for i := range count {
		jobs = append(jobs, Job{Key: fmt.Sprint(i), Kind: "train", Done: func() bool { return done(i) }})
	}
	return jobs
}

func TestAJobKeepsItsPlaceWhenOthersFinish(t *testing.T) {
	c, jobs := Cluster{Dir: t.TempDir()}, numbered(arraySize+5, func(i int) bool { return i < arraySize || i == arraySize+2 })
	b := newBatch(c, append(jobs, jobs[3]))
	b.refresh()
	var got []string
	for _, a := range b.arrays {
		got = append(got, ranges(only(a.tasks, isUnsent)))
	}
	if want := []string{"", "0-1,3-4"}; !slices.Equal(got, want) {
		t.Errorf("the arrays have the indexes %q, want %q", got, want)
	}
}

func TestTheNewestSubmissionCounts(t *testing.T) {
	b := newBatch(Cluster{}, numbered(3, func(int) bool { return false }))
	b.read(strings.ReplaceAll("N 12 0 RUNNING\nN 9 0 FAILED\nN 9 1 TIMEOUT\nother 13 2 RUNNING\nN 12 7 PENDING\n", "N ", b.arrays[0].name+" "))
	var got []string
	for _, task := range b.tasks() {
		got = append(got, task.state)
	}
	if !slices.Equal(got, []string{"RUNNING", "TIMEOUT", ""}) || b.count(isQueued) != 1 {
		t.Errorf("the states are %q", got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add("NAME 1 -1 RUNNING\nNAME 2 0-3 CANCELLED\n")
	f.Fuzz(func(t *testing.T, lines string) {
		b := newBatch(Cluster{}, numbered(2, func(int) bool { return false }))
		b.read(strings.ReplaceAll(lines, "NAME", b.arrays[0].name))
		if queued := b.count(isQueued); queued > strings.Count(lines, "\n")+1 {
			t.Errorf("%d jobs are queued", queued)
		}
	})
}

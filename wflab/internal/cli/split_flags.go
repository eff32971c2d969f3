package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset"
	"github.com/chameleon-pt/chameleon/wflab/internal/experiment/planning"
	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// addPageFlags gives cmd the flags that make loads of pages, and test on them.
func addPageFlags(cmd *cobra.Command, p *planning.Plan) {
	addLoadFlags(cmd, &p.Loads, &p.Circuit, &p.Pauses, &p.Browser)
	flags := cmd.Flags()
	flags.Var(recordingFlag{&p.TestRecording}, "test-recording", "for pages: test on recording `N` of each site, counting from 0, and train on the others")
	flags.Var(&p.TestCircuit, "test-circuit", "for pages: the circuit of the test loads, written as for --circuit")
	flags.StringVar(&p.RepeatRecordings, "repeat-recordings", "",
		"for pages: whether a group of --repeat holds loads of `one|several` recordings (default several, where the test has several)")
}

// recordingFlag is a number, or none, with which a run undoes a shared key.
type recordingFlag struct{ number **int }

func (recordingFlag) Type() string { return "int" }

func (f recordingFlag) String() string {
	if *f.number == nil {
		return "none"
	}
	return strconv.Itoa(**f.number)
}

func (f recordingFlag) Set(text string) error {
	if *f.number = nil; text == "none" {
		return nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return errors.New("want a recording's number, counting from 0, or none")
	}
	*f.number = &n
	return nil
}

// visitsFlag is a list of visit numbers and ranges, or all, which chooses none.
type visitsFlag struct{ visits **results.Range }

func (visitsFlag) Type() string { return "list" }

func (f visitsFlag) String() string {
	var words []string
	for _, part := range (*f.visits).Parts() {
		words = append(words, strings.TrimPrefix(fmt.Sprintf("%d-%d", part.First, part.Last), fmt.Sprint(part.Last, "-")))
	}
	if words == nil {
		return "all"
	}
	return strings.Join(words, ",")
}

func (f visitsFlag) Set(text string) error {
	if *f.visits = nil; text == "all" {
		return nil
	}
	var whole results.Range
	for word := range strings.SplitSeq(text, ",") {
		if word = strings.TrimSpace(word); !strings.Contains(word, "-") {
			word += "-" + word
		}
		var part dataset.VisitRange
		if part.Set(word) != nil {
			return errors.New("want all, or numbers and ranges FIRST-LAST, such as 3,7,10-19")
		}
		if whole.Only == nil || part.First < whole.First {
			whole.First = part.First
		}
		whole.Last, whole.Only = max(whole.Last, part.Last), append(whole.Only, results.Range{First: part.First, Last: part.Last})
	}
	if *f.visits = &whole; len(whole.Only) == 1 {
		whole.Only = nil
	}
	return nil
}

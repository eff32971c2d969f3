package proxy

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the lists of flags in the man page and docs/bridge.md")

const (
	listBegins = "Written by: go test ./proxy -run FlagLists -update"
	listEnds   = "End of flags"
)

func TestFlagListsMatchTheFlags(t *testing.T) {
	roff := strings.NewReplacer(`\`, `\e`, "-", `\-`)
	manual, table := "", "\n| Flag | Meaning |\n|---|---|\n"
	new(config).flags().VisitAll(func(f *flag.Flag) {
		synopsis, meaning := describeFlag(f)
		manual += fmt.Sprintf(".TP\n.B %s\n%s\n", roff.Replace(synopsis), roff.Replace(meaning))
		table += fmt.Sprintf("| `%s` | %s |\n", synopsis, strings.ReplaceAll(meaning, "|", `\|`))
	})
	checkList(t, "../docs/man/chameleon-proxy.1", ".\\\" %s\n", manual)
	checkList(t, "../docs/bridge.md", "<!-- %s -->\n", table+"\n")
}

// describeFlag says what -help does, as a sentence.
func describeFlag(f *flag.Flag) (synopsis, meaning string) {
	value, meaning := flag.UnquoteUsage(f)
	if f.DefValue != "" && f.DefValue != "false" {
		meaning += " (default " + f.DefValue + ")"
	}
	return strings.TrimSpace("-" + f.Name + " " + strings.ToUpper(value)), strings.ToUpper(meaning[:1]) + meaning[1:] + "."
}

// checkList holds the part of a page between two comments to want.
func checkList(t *testing.T, path, comment, want string) {
	begin, end := fmt.Sprintf(comment, listBegins), fmt.Sprintf(comment, listEnds)
	before, rest, _ := strings.Cut(string(must(os.ReadFile(path))), begin)
	got, after, found := strings.Cut(rest, end)
	switch {
	case !found:
		t.Errorf("%s lacks these lines:\n%s%s", path, begin, end)
	case *update:
		writeText(t, path, before+begin+want+end+after)
	case got != want:
		t.Errorf("%s is out of date. %s", path, listBegins)
	}
}

package report

import (
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// provideChar prints the number of a character that pdflatex has no font for. A
// document that has the font defines the command first, as #1.
const provideChar = `\providecommand{\wflabchar}[2]{{\footnotesize[U+#2]}\allowbreak}%` + "\n"

// escapeLaTeX gives what prints as text under any font encoding, with no package.
func escapeLaTeX(text string) string {
	const longestWord = 20 // beyond it, as in a hash, a line may end anywhere
	var b strings.Builder
	for i, word := range strings.Split(norm.NFC.String(printable(text)), " ") {
		if i > 0 {
			b.WriteByte(' ')
		}
		for n, r := range []rune(word) {
			if n >= longestWord && n%4 == 0 {
				b.WriteString(`\allowbreak{}`)
			}
			b.WriteString(latexRune(r))
		}
	}
	return strings.ReplaceAll(strings.ReplaceAll(b.String(), "--", "-{}-"), "--", "-{}-") // twice, for a run of them
}

func latexRune(r rune) string {
	switch {
	case strings.ContainsRune("#$%&_{}", r):
		return `\` + string(r)
	case strings.ContainsRune("[*`'", r): // these would join a line's end, or a ligature
		return "{}" + string(r)
	case r <= unicode.MaxASCII && !strings.ContainsRune(`\~^<>|"`, r):
		return string(r)
	}
	if command, known := map[rune]string{
		'\\': `\textbackslash`, '~': `\textasciitilde`, '^': `\textasciicircum`, '<': `\textless`, '>': `\textgreater`, '|': `\textbar`, '"': `\ttfamily\char34`,
		'±': `$\pm$`, '≥': `$\geq$`, '†': `$\dagger$`, '‡': `$\ddagger$`, 'δ': `$\delta$`, 'µ': `$\mu$`, '×': `$\times$`,
		'–': `\textendash`, '—': `\textemdash`, '…': `\dots`, '‘': "`", '’': "'", '“': "``", '”': "''",
		'ß': `\ss`, 'æ': `\ae`, 'Æ': `\AE`, 'œ': `\oe`, 'Œ': `\OE`, 'ø': `\o`, 'Ø': `\O`, 'ł': `\l`, 'Ł': `\L`, 'ı': `\i`,
	}[r]; known {
		return "{" + command + "}"
	}
	accents := map[rune]string{
		0x300: "`", 0x301: "'", 0x302: "^", 0x303: "~", 0x304: "=", 0x306: "u", 0x307: ".", 0x308: `"`, 0x30a: "r", 0x30b: "H", 0x30c: "v", 0x323: "d", 0x327: "c",
	}
	if parts := []rune(norm.NFD.String(string(r))); len(parts) == 2 && parts[0] <= unicode.MaxASCII && accents[parts[1]] != "" {
		return fmt.Sprintf(`\%s{%c}`, accents[parts[1]], parts[0])
	}
	return fmt.Sprintf(`\wflabchar{%c}{%04X}`, r, r)
}

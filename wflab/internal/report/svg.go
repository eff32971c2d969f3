package report

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode"
)

const fontSize = 12

// sheet is an image that needs no page around it.
type sheet struct {
	Title, Caption string
	Width, Height  float64
	Charts         []placed[*chart]
	Legend         []placed[key]
}

type placed[T any] struct {
	X, Y float64
	Item T
}

// encodeSVG sets some of a figure's charts in columns, above its legend.
func encodeSVG(f *figure, columns int, charts ...*chart) ([]byte, error) {
	const edge, line, swatch = 8, 18, 32
	pitch := 0.0
	for _, c := range charts {
		pitch = max(pitch, c.Width+edge, textWidth(c.Title, fontSize)+edge)
	}
	s := sheet{Title: f.Title, Caption: f.Caption, Width: edge + float64(columns)*pitch, Height: edge}
	for row := range slices.Chunk(charts, columns) {
		for i, c := range row {
			s.Charts = append(s.Charts, placed[*chart]{edge + float64(i)*pitch, s.Height + line, c})
		}
		s.Height += line + row[0].Height
	}
	x := math.Inf(1)
	for _, k := range f.Legend {
		width := swatch + textWidth(k.Name, fontSize)
		if x+width > s.Width {
			x, s.Width, s.Height = edge, max(s.Width, edge+width), s.Height+line
		}
		s.Legend, x = append(s.Legend, placed[key]{x, s.Height - fontSize, k}), x+width
	}
	s.Height += edge
	image, err := render("sheet.svg.tmpl", s)
	// Unlike HTML, XML refuses a whole file for one such character, or for bad UTF-8.
	return bytes.Map(func(r rune) rune {
		if r != '\n' && unicode.IsControl(r) || r == 0xfffe || r == 0xffff {
			return ' '
		}
		return r
	}, image), err
}

// textWidth errs on the wide side, since the viewer picks the font.
func textWidth(text string, size float64) (width float64) {
	for _, r := range text {
		if r > unicode.MaxLatin1 || unicode.IsUpper(r) || strings.ContainsRune("mw%@", r) {
			width += size
		} else {
			width += 0.58 * size
		}
	}
	return math.Ceil(width)
}

package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/report/results"
)

// figure is charts that share a caption and a legend.
type figure struct {
	Title, Caption string
	Name           string // begins those of its files
	Legend         []key
	Charts         []*chart
	// Together says that the charts mean most side by side, and Folded that they
	// are so large that a page shows each only when asked.
	Together, Folded bool
}

// figures returns those that have something to say about a run.
func figures(run results.Run) []*figure {
	all := []*figure{costFigure(run), rocFigure(run), learningFigure(run), trafficFigure(run), siteFigure(run), confusionFigure(run)}
	return slices.DeleteFunc(all, func(f *figure) bool { return f == nil })
}

// A key without a color stands for the dashed line.
type key struct{ Name, Color string }

// color returns one of a palette that is long enough for every defense. The
// color-blind can tell its first seven apart.
func color(i int) string {
	palette := []string{
		"#777777", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c510a", "#7b52d6", "#999933", "#c51b3d", "#35978f", "#6699cc", "#aa4499",
		"#66c61c", "#3d3db8", "#ee8866", "#d4c500", "#882255", "#117733", "#b39ddb", "#00c2c7",
	}
	return palette[i%len(palette)]
}

// chart holds shapes in pixels. Its methods take the values of its axes.
type chart struct {
	Title, XLabel, YLabel    string
	Width, Height            float64
	Left, Right, Top, Bottom float64
	XTicks, YTicks           []tick
	Boxes                    []box
	Paths                    []path
	Dots                     []dot
	Words                    []word
	x, y                     axis
}

type tick struct {
	At   float64
	Text string
}

type path struct {
	Data, Stroke, Fill, Tip string
	Width                   float64 // of the stroke, if not the usual
	Dashed                  bool
}

type dot struct {
	X, Y       float64
	Color, Tip string
	Hollow     bool
}

type box struct {
	X, Y, Side float64
	Color, Tip string
}

// word ends at its place, unless it is Centered. A Turned one reads upwards.
type word struct {
	X, Y, Size       float64
	Text, Color      string
	Centered, Turned bool
}

type point = [2]float64

// axis runs between round numbers.
type axis struct{ low, high, step float64 }

func newAxis(low, high float64, ticks int) axis {
	rough := max(high-low, 1e-3) / float64(ticks)
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough*0.999 {
			step *= factor
			break
		}
	}
	return axis{math.Floor(low/step) * step, math.Ceil(max(high, low+step)/step-1e-9) * step, step}
}

func (a axis) place(value, from, to float64) float64 {
	return math.Round(10*(from+(to-from)*(value-a.low)/(a.high-a.low))) / 10
}

func (a axis) ticks(from, to float64) (ticks []tick) {
	for i := math.Round(a.low / a.step); i <= math.Round(a.high/a.step); i++ {
		ticks = append(ticks, tick{a.place(i*a.step, from, to), strconv.FormatFloat(i*a.step, 'g', 6, 64)})
	}
	return ticks
}

func newChart(title string, height float64, xLabel string, x axis, yLabel string, y axis) *chart {
	c := &chart{Title: title, XLabel: xLabel, YLabel: yLabel, Width: 520, Height: height, Left: 58, Right: 505, Top: 12, Bottom: height - 42, x: x, y: y}
	c.XTicks, c.YTicks = x.ticks(c.Left, c.Right), y.ticks(c.Bottom, c.Top)
	return c
}

// Middle is where the titles of the axes go.
func (c *chart) Middle() point { return point{(c.Left + c.Right) / 2, (c.Top + c.Bottom) / 2} }

func (c *chart) pixel(p point) (x, y float64) {
	return c.x.place(p[0], c.Left, c.Right), c.y.place(p[1], c.Bottom, c.Top)
}

func (c *chart) draw(style path, points ...point) {
	var data strings.Builder
	for i, p := range points {
		x, y := c.pixel(p)
		fmt.Fprintf(&data, "%c%g %g", "ML"[min(i, 1)], x, y)
	}
	style.Data = data.String()
	c.Paths = append(c.Paths, style)
}

func (c *chart) mark(style dot, at point) {
	style.X, style.Y = c.pixel(at)
	c.Dots = append(c.Dots, style)
}

// chance draws the accuracy of guessing.
func (c *chart) chance(share float64) {
	c.draw(path{Stroke: color(0), Dashed: true}, point{c.x.low, 100 * share}, point{c.x.high, 100 * share})
}

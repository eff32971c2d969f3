package results

// Traffic is one visit's cells over time. All rows of a run show the same visit.
type Traffic struct {
	Site  string  `json:"site"`
	Visit int     `json:"visit"`
	Step  float64 `json:"step_s"`
	// Each bin counts real up, dummy up, real down and dummy down cells.
	Bins [][4]int `json:"bins"`
	// Later counts the cells after the last bin. If there are any, Whole has the
	// visit to its end, in steps that are longer by a power of two.
	Later int      `json:"later,omitempty"`
	Whole *Traffic `json:"whole,omitempty"`
}

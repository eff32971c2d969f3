package results

import "slices"

// Note adds the notes that the run lacks, and none that is empty.
func (r *Run) Note(notes ...string) {
	for _, note := range notes {
		if note != "" && !slices.Contains(r.Notes, note) {
			r.Notes = append(r.Notes, note)
		}
	}
}

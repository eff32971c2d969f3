package page

import (
	"fmt"
	"slices"
)

// Summary describes a set for a person.
func (s Set) Summary() string {
	var megabytes, requests, hosts []float64
	add := func(pages []Page) {
		for _, p := range pages {
			megabytes, requests, hosts = append(megabytes, float64(p.Bytes())/1e6), append(requests, float64(len(p.Requests))), append(hosts, float64(len(p.Hosts)))
		}
	}
	for _, site := range s.Sites {
		add(site.Recordings)
	}
	text := fmt.Sprintf("pages        %d recordings of %d sites, and %d unmonitored\nsha256       %s\n", len(hosts), len(s.Sites), len(s.Unmonitored), s.Hash())
	add(s.Unmonitored)
	spread := func(format string, values []float64) string {
		slices.Sort(values)
		n := len(values)
		return fmt.Sprintf(format+" / "+format+" / "+format, values[n/10], values[n/2], values[n*9/10])
	}
	return text + fmt.Sprintf("  megabytes  %s (p10 / median / p90)\n  requests   %s\n  hosts      %s\n",
		spread("%.2f", megabytes), spread("%.0f", requests), spread("%.0f", hosts))
}

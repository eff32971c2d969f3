package pageload

// Throughout the model, sizes are in cells and times in seconds.

// page is what stays the same from one visit to the next.
type page struct {
	hosts []host
	waves []wave // the first fetches the HTML; each needs the one before
}

type host struct {
	distance    float64 // round trip from the exit
	certificate int     // size of the TLS server flight; 0 for plain HTTP
	connections int     // how many the browser opens at most
}

type wave struct {
	pause   float64 // parsing, scripts or a timer, before the first request
	objects []object
}

type object struct {
	host     int
	request  int
	size     float64
	think    float64 // the server's time to first byte
	drift    float64 // how much the size varies between visits
	presence float64 // the share of visits that fetch it
}

func newPage(d dice) page {
	var p page
	objects := min(200, int(d.around(22, 0.95)))
	typical := d.around(18, 0.65)
	for range 1 + d.IntN(2+objects/6) {
		h := host{distance: d.around(0.06, 0.7), connections: 2 + d.IntN(5)}
		if d.chance(0.7) {
			h.certificate = 5 + d.IntN(8)
		}
		p.hosts = append(p.hosts, h)
	}

	if d.chance(0.4) {
		redirect := object{request: 1, size: 1, think: 0.02, presence: 1}
		p.waves = append(p.waves, wave{objects: []object{redirect}})
	}
	html := object{request: 1, size: d.around(40, 0.9), think: d.around(0.15, 0.7), drift: 0.06, presence: 1}
	p.waves = append(p.waves, wave{objects: []object{html}})

	dependent := make([]wave, 1+d.IntN(4))
	for i := range dependent {
		dependent[i].pause = d.around(0.2, 0.9)
	}
	for range objects {
		// Most objects are named early, by the HTML or its style sheets.
		w := &dependent[min(d.IntN(len(dependent)), d.IntN(len(dependent)))]
		w.objects = append(w.objects, newObject(d, len(p.hosts), typical))
	}
	if d.chance(0.18) { // video or a large bundle
		media := newObject(d, len(p.hosts), typical)
		media.size = d.around(5500, 0.9)
		w := &dependent[d.IntN(len(dependent))]
		w.objects = append(w.objects, media)
	}
	p.waves = append(p.waves, dependent...)

	// Beacons and lazy loads straggle in after the page looks finished.
	for range d.IntN(3) {
		late := newObject(d, len(p.hosts), 3)
		late.presence = 0.7
		p.waves = append(p.waves, wave{pause: d.around(2, 0.8), objects: []object{late}})
	}
	return p
}

func newObject(d dice, hosts int, typical float64) object {
	o := object{
		host:     min(d.IntN(hosts), d.IntN(hosts)),
		request:  1 + d.IntN(2),
		size:     d.around(typical, 1.2),
		think:    d.around(0.03, 1),
		drift:    0.01,
		presence: 0.99,
	}
	if d.chance(0.15) { // advertising and other changing content
		o.drift, o.presence = 0.5, 0.7
	}
	return o
}

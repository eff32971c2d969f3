package options

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"strconv"
	"time"
)

// Schema lists the options of one transport, in the order the docs give them.
type Schema []Option

// Find returns the option of that name.
func (s Schema) Find(name string) (Option, bool) {
	for _, o := range s {
		if o.Name == name {
			return o, true
		}
	}
	return Option{}, false
}

// Resolve checks args and fills in the rest: first from presets, of which a
// later one in the schema wins, then from what given options need, and then
// from the defaults.
func (s Schema) Resolve(args Args) (Values, error) {
	given := Args{}
	for _, key := range args.Keys() {
		o, ok := s.Find(key)
		if !ok {
			return nil, s.unknown(key)
		}
		value, err := o.Check(args[key])
		if err != nil {
			return nil, err
		}
		given[key] = value
	}
	values := Values{}
	for _, o := range s {
		values[o.Name] = o.Default
	}
	if err := s.meetNeeds(values, given); err != nil {
		return nil, err
	}
	maps.Copy(values, given)
	for _, o := range s {
		maps.Copy(values, o.implies[values[o.Name]])
	}
	maps.Copy(values, given)
	return values, nil
}

func (s Schema) meetNeeds(values Values, given Args) error {
	for _, key := range given.Keys() {
		o, _ := s.Find(key)
		for name, value := range o.needs {
			if _, settled := given[name]; settled {
				continue
			}
			for _, otherKey := range given.Keys() {
				other, _ := s.Find(otherKey)
				if wanted := cmp.Or(other.needs[name], other.implies[given[otherKey]][name]); wanted != "" && wanted != value {
					return fmt.Errorf("option %s is for %s=%s, and %s=%s for %[2]s=%[6]s; leave one out", key, name, value, otherKey, given[otherKey], wanted)
				}
			}
			values[name] = value
		}
	}
	return nil
}

// Applying returns the options that have a bearing under these values.
func (s Schema) Applying(values Values) (applying Schema) {
	for _, o := range s {
		applies := true
		for name, value := range o.needs {
			applies = applies && values[name] == value
		}
		if applies {
			applying = append(applying, o)
		}
	}
	return applying
}

// Holds reports whether name=value is true of values: either as it stands, or
// because it is a preset and all that it implies is so.
func (s Schema) Holds(values Values, name, value string) bool {
	if values[name] == value {
		return true
	}
	o, _ := s.Find(name)
	for key, implied := range o.implies[value] {
		if values[key] != implied {
			return false
		}
	}
	return len(o.implies[value]) > 0
}

func (s Schema) unknown(key string) error {
	if len(s) == 0 {
		return fmt.Errorf("unknown option %s; there are no options", quote(key))
	}
	names := make([]string, len(s))
	for i, o := range s {
		names[i] = o.Name
	}
	return UnknownName("option", key, names)
}

// Values holds a checked value for every option of a schema. Its getters panic
// on a name or type that the schema lacks, which no user's input can cause.
type Values map[string]string

// Text returns the value as it is spelled.
func (v Values) Text(name string) string {
	value, ok := v[name]
	if !ok {
		panic("options: the schema has no " + name)
	}
	return value
}

// Float returns a number.
func (v Values) Float(name string) float64 {
	x, err := strconv.ParseFloat(v.Text(name), 64)
	if err != nil {
		panic("options: " + name + " is not a number")
	}
	return x
}

// Int returns a whole number.
func (v Values) Int(name string) int { return int(v.Float(name)) }

// Seconds returns a number of seconds as a duration.
func (v Values) Seconds(name string) time.Duration {
	return time.Duration(math.Round(v.Float(name) * float64(time.Second)))
}

// Args returns the values that are not empty, as a torrc would hold them.
func (v Values) Args() Args {
	args := Args{}
	for key, value := range v {
		if value != "" {
			args[key] = value
		}
	}
	return args
}

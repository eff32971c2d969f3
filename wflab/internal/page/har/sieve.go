package har

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
)

// What sift keeps of one value.
const (
	maxString   = 8 << 10 // bytes; the rest is dropped
	maxElements = 256     // of an array; the rest are dropped
	maxSifted   = 16 << 20
	maxDepth    = 1000
	maxLiteral  = 64
)

// flaw is damage at a line. Its text holds nothing of the input.
type flaw struct {
	line int
	what string
}

func (f *flaw) Error() string { return fmt.Sprintf("line %d: %s", f.line, f.what) }

// sieve passes over JSON and keeps only the small part that is wanted. It
// stands in front of encoding/json, which holds each value whole in memory.
type sieve struct {
	in    *bufio.Reader
	line  int
	depth int
	out   []byte
	key   []byte
	// content lets bodies through too. They do not count against maxSifted.
	content   bool
	bodyBytes int
}

func (s *sieve) damaged() error { return &flaw{s.line, "the JSON is damaged"} }

func (s *sieve) failed(err error) error {
	if errors.Is(err, io.EOF) {
		return &flaw{s.line, "the file ends too soon; save it again"}
	}
	return err
}

// buffered returns the unread input that is at hand: at least one byte.
func (s *sieve) buffered() ([]byte, error) {
	if _, err := s.in.Peek(1); err != nil {
		return nil, err
	}
	return s.in.Peek(s.in.Buffered())
}

func (s *sieve) advance(n int) { _, _ = s.in.Discard(n) } // they are buffered

// peek passes white space and returns the next byte, which stays unread.
func (s *sieve) peek() (byte, error) {
	for {
		b, err := s.buffered()
		if err != nil {
			return 0, err
		}
		for i, c := range b {
			if c == '\n' {
				s.line++
			} else if c != ' ' && c != '\t' && c != '\r' {
				s.advance(i)
				return c, nil
			}
		}
		s.advance(len(b))
	}
}

// take reads c if it comes next.
func (s *sieve) take(c byte) (bool, error) {
	next, err := s.peek()
	if err != nil || next != c {
		return false, s.failed(err)
	}
	s.advance(1)
	return true, nil
}

func (s *sieve) expect(c byte) error {
	ok, err := s.take(c)
	if err == nil && !ok {
		return s.damaged()
	}
	return err
}

// end checks that nothing follows.
func (s *sieve) end() error {
	_, err := s.peek()
	if err == nil {
		return &flaw{s.line, "more follows the end of the JSON; keep each HAR in a file of its own"}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// list reads brackets, and calls item to read each thing between them.
func (s *sieve) list(opening, closing byte, item func() error) error {
	if s.depth++; s.depth > maxDepth {
		return &flaw{s.line, fmt.Sprintf("the JSON nests deeper than the limit of %d", maxDepth)}
	}
	defer func() { s.depth-- }()
	if err := s.expect(opening); err != nil {
		return err
	}
	if empty, err := s.take(closing); empty || err != nil {
		return err
	}
	for {
		if _, err := s.peek(); err != nil { // so that item knows its line
			return s.failed(err)
		}
		if err := item(); err != nil {
			return err
		}
		if done, err := s.take(closing); done || err != nil {
			return err
		}
		if err := s.expect(','); err != nil {
			return err
		}
	}
}

func (s *sieve) array(element func() error) error { return s.list('[', ']', element) }

func (s *sieve) object(member func(key string) error) error {
	return s.list('{', '}', func() (err error) {
		if s.key, err = s.text(s.key[:0], maxLiteral); err != nil {
			return err
		}
		if err := s.expect(':'); err != nil {
			return err
		}
		return member(string(s.key))
	})
}

// text reads a string, and appends about limit bytes of it to kept, still
// escaped. It never cuts within an escape.
func (s *sieve) text(kept []byte, limit int) ([]byte, error) {
	if err := s.expect('"'); err != nil {
		return kept, err
	}
	limit += len(kept)
	escaped, digits := false, 0 // after a backslash, and within \uXXXX
	for {
		b, err := s.buffered()
		if err != nil {
			return kept, s.failed(err)
		}
		for i, c := range b {
			if c == '"' && !escaped {
				s.advance(i + 1)
				return kept, nil
			}
			if c == '\n' {
				return kept, s.damaged()
			}
			if len(kept) < limit {
				kept = append(kept, c)
				if digits = max(0, digits-1); escaped && c == 'u' {
					digits = 4
				}
				if len(kept) == limit && (digits > 0 || c == '\\' && !escaped) {
					limit++
				}
			}
			escaped = c == '\\' && !escaped
		}
		s.advance(len(b))
	}
}

// literal reads a number, true, false or null. The decoder judges those kept.
func (s *sieve) literal(keep bool) error {
	b, err := s.in.Peek(maxLiteral)
	n := bytes.IndexAny(b, ",]} \t\r\n\":[{")
	switch {
	case n < 0 && err != nil:
		return s.failed(err)
	case n <= 0:
		return s.damaged()
	}
	switch word := b[:n]; {
	case !keep:
	case string(word) == "NaN", bytes.HasSuffix(word, []byte("Infinity")): // as Python writes them
		s.out = append(s.out, "null"...)
	default:
		s.out = append(s.out, word...)
	}
	s.advance(n)
	return nil
}

// skip passes over the next value.
func (s *sieve) skip() error {
	switch c, err := s.peek(); {
	case err != nil:
		return s.failed(err)
	case c == '{':
		return s.object(func(string) error { return s.skip() })
	case c == '[':
		return s.array(s.skip)
	case c == '"':
		_, err = s.text(nil, 0)
		return err
	}
	return s.literal(false)
}

// sift returns the wanted part of the next value, valid until the next call.
func (s *sieve) sift() ([]byte, error) {
	s.out, s.bodyBytes = s.out[:0], 0
	err := s.keep()
	return s.out, err
}

func (s *sieve) keep() error {
	c, err := s.peek()
	if err != nil {
		return s.failed(err)
	}
	if len(s.out)-s.bodyBytes > maxSifted {
		return &flaw{s.line, fmt.Sprintf("an entry's headers and initiators pass the limit of %d MiB", maxSifted>>20)}
	}
	n := 0
	separate := func() {
		if n++; n > 1 {
			s.out = append(s.out, ',')
		}
	}
	switch c {
	case '{':
		s.out = append(s.out, '{')
		err = s.object(func(key string) error {
			next, _ := s.peek()
			body := s.content && key == "text" && next == '"'
			if !wanted(key) && !body && !(s.content && key == "encoding") {
				return s.skip()
			}
			separate()
			s.out = append(append(append(s.out, '"'), key...), '"', ':')
			if body {
				return s.keepBody()
			}
			return s.keep()
		})
		s.out = append(s.out, '}')
	case '[':
		s.out = append(s.out, '[')
		err = s.array(func() error {
			if n >= maxElements {
				return s.skip()
			}
			separate()
			return s.keep()
		})
		s.out = append(s.out, ']')
	case '"':
		s.out, err = s.text(append(s.out, '"'), s.longestString())
		s.out = append(s.out, '"')
	default:
		err = s.literal(true)
	}
	return err
}

// longestString lets a browser's URLs through whole.
func (s *sieve) longestString() int {
	if s.content {
		return 8 * maxString
	}
	return maxString
}

// keepBody leaves a body past maxBody empty, so that filler takes its place.
func (s *sieve) keepBody() (err error) {
	s.out = append(s.out, '"')
	start := len(s.out)
	if s.out, err = s.text(s.out, maxBody); len(s.out)-start+s.bodyBytes >= maxBody {
		s.out = s.out[:start]
	}
	s.bodyBytes += len(s.out) - start
	s.out = append(s.out, '"')
	return err
}

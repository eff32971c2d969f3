package npz

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/chameleon-pt/chameleon/wflab/internal/dataset/record"
)

// Magic opens an .npy file. Then come two bytes of version, the header's length (two
// bytes in version 1, else four), a Python dictionary, and the elements.
// It is read here because it must be streamed, within limits.
const Magic = "\x93NUMPY"

var (
	npyType  = regexp.MustCompile(`'descr':\s*u?'([<>|=])([a-zA-Z])(\d{0,4})'`)
	npyOrder = regexp.MustCompile(`'fortran_order':\s*True`)
	npyShape = regexp.MustCompile(`'shape':\s*\(([\dLl, ]*)\)`) // Python 2 writes 3L
)

// array is the header of a NumPy array, seen as a table.
type array struct {
	kind          byte // as NumPy has it: f, i, u, b, U or S
	size          int  // of an element, in bytes
	order         binary.ByteOrder
	fortran       bool
	rows, columns int
}

func readArrayHeader(r io.Reader) (array, error) {
	var a array
	lead := make([]byte, 12)
	if _, err := io.ReadFull(r, lead[:10]); err != nil || string(lead[:6]) != Magic {
		return a, errors.New("not a NumPy array")
	}
	if lead[6] > 1 {
		if _, err := io.ReadFull(r, lead[10:]); err != nil {
			return a, err
		}
	}
	length := binary.LittleEndian.Uint32(lead[8:])
	if length > math.MaxUint16 {
		return a, errors.New("the array's header is too long")
	}
	header := make([]byte, length)
	if _, err := io.ReadFull(r, header); err != nil {
		return a, err
	}
	element, shape := npyType.FindSubmatch(header), npyShape.FindSubmatch(header)
	if element == nil || shape == nil {
		return a, errors.New("want a plain array of numbers")
	}
	a.kind, a.size, a.order, a.fortran = element[2][0], number(string(element[3])), binary.LittleEndian, npyOrder.Match(header)
	if element[1][0] == '>' {
		a.order = binary.BigEndian
	}
	switch name := string(element[2]) + string(element[3]); {
	case a.kind == 'O':
		return a, errors.New("holds pickled objects, which are never read; save rows of equal length, filled with zeros")
	case a.kind == 'U' && a.size > 0:
		a.size *= 4
	case a.kind == 'S' && a.size > 0:
	case !strings.Contains(" f4 f8 i1 i2 i4 i8 u1 u2 u4 u8 b1 ", " "+name+" "):
		return a, fmt.Errorf("elements of type %s are not read; save as float64", name)
	}
	return a, a.setShape(string(shape[1]))
}

// setShape accepts (rows), (rows, columns), and either with axes of length 1.
func (a *array) setShape(shape string) error {
	a.rows, a.columns = 1, 1
	for i, field := range strings.Fields(strings.ReplaceAll(shape, ",", " ")) {
		switch n := number(strings.TrimRight(field, "Ll")); {
		case n < 0 || i > 0 && n == 0 || i > 0 && n > 1 && a.columns > 1:
			return fmt.Errorf("shape (%s): want one row for each trace", shape)
		case i == 0:
			a.rows = n
		default:
			a.columns *= n
		}
	}
	if a.rows > record.MaxTraces && a.columns > 1 || max(a.rows, a.columns) > record.MaxCells || a.bytes() > record.MaxUnpacked {
		return fmt.Errorf("shape (%s) is past the limit of %d cells in one trace, %d traces or %d GiB", shape, record.MaxCells, record.MaxTraces, record.MaxUnpacked>>30)
	}
	return nil
}

func (a array) bytes() int64 { return int64(a.rows) * int64(a.columns) * int64(a.size) }

func (a array) isText() bool { return a.kind == 'U' || a.kind == 'S' }

// maxInMemory bounds an array that cannot be read a row at a time.
const maxInMemory = 1 << 30

// eachRow passes the rows to fn in a buffer that it reuses.
func (a array) eachRow(r io.Reader, fn func(i int, row []byte) error) error {
	if a.columns*a.size > record.MaxFileBytes || a.fortran && a.bytes() > maxInMemory {
		return errors.New("the array is past the limit of 256 MiB a row, or 1 GiB in Fortran order (use numpy.ascontiguousarray)")
	}
	var all []byte
	if a.fortran {
		var err error
		if all, err = io.ReadAll(io.LimitReader(r, a.bytes())); err != nil || int64(len(all)) < a.bytes() {
			return errors.Join(errors.New("the array is cut short"), err)
		}
	}
	row := make([]byte, a.columns*a.size)
	for i := range a.rows {
		if a.fortran {
			for j := range a.columns {
				copy(row[j*a.size:(j+1)*a.size], all[(j*a.rows+i)*a.size:])
			}
		} else if _, err := io.ReadFull(r, row); err != nil {
			return fmt.Errorf("row %d is cut short: %w", i, err)
		}
		if err := fn(i, row); err != nil {
			return err
		}
	}
	// Reading to the end also checks a zip member's checksum.
	if _, err := io.ReadFull(r, make([]byte, 1)); !errors.Is(err, io.EOF) {
		return errors.Join(errors.New("the array does not end where its shape says"), err)
	}
	return nil
}

// number returns element j of a row.
func (a array) number(row []byte, j int) float64 {
	var bits uint64
	switch b := row[j*a.size:]; a.size {
	case 1:
		bits = uint64(b[0])
	case 2:
		bits = uint64(a.order.Uint16(b))
	case 4:
		bits = uint64(a.order.Uint32(b))
	default:
		bits = a.order.Uint64(b)
	}
	switch spare := 64 - 8*a.size; {
	case a.kind == 'f' && a.size == 4:
		return float64(math.Float32frombits(a.order.Uint32(row[j*4:])))
	case a.kind == 'f':
		return math.Float64frombits(bits)
	case a.kind == 'i':
		return float64(int64(bits<<spare) >> spare) //nolint:gosec // extends the sign
	}
	return float64(bits)
}

// label reads a row as a string, a whole number, or flags of which one is set.
func (a array) label(row []byte) (string, error) {
	switch {
	case a.isText() && a.columns > 1:
		return "", errors.New("want one label")
	case a.kind == 'S':
		return strings.TrimRight(string(row), "\x00"), nil
	case a.kind == 'U':
		text := make([]rune, len(row)/4)
		_, err := binary.Decode(row, a.order, text)
		return strings.TrimRight(string(text), "\x00"), err
	case a.columns == 1:
		v := a.number(row, 0)
		if v != math.Trunc(v) || math.Abs(v) > 1<<53 {
			return "", fmt.Errorf("label %v is not a whole number", v)
		}
		return strconv.FormatInt(int64(v), 10), nil
	}
	flags, class := 0, 0
	for j := range a.columns {
		if a.number(row, j) != 0 {
			flags, class = flags+1, j
		}
	}
	if flags != 1 {
		return "", fmt.Errorf("%d classes are flagged; multi-tab sets are not supported", flags)
	}
	return strconv.Itoa(class), nil
}

// writeArrayHeader starts a version 1 file, padded to 64 bytes as NumPy does.
func writeArrayHeader(w io.Writer, element, shape string) error {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", element, shape)
	header += strings.Repeat(" ", 63-(10+len(header))%64) + "\n"
	lead := binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(header))) //nolint:gosec // under 200
	_, err := w.Write(append(lead, header...))
	return err
}

// number returns the value of a string of digits, or -1.
func number(s string) int {
	n, err := strconv.ParseUint(s, 10, 31)
	if err != nil {
		return -1
	}
	return int(n)
}

package textfile

import (
	"bufio"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// A Reader is Decode for a stream whose format can declare an encoding of its own. It leaves line ends as they are.
type Reader struct {
	source  *bufio.Reader
	decided bool // by the first bytes, or by Declare
	rest    []byte
}

// NewReader returns a Reader of r, which gives UTF-8 with no byte-order mark.
func NewReader(r io.Reader) *Reader {
	const mark = "\ufeff"
	t := &Reader{source: bufio.NewReader(r)}
	start, _ := t.source.Peek(4) // an error comes again on reading
	if e := detect(start); e != nil {
		t.Declare(e)
	}
	for {
		if start, _ := t.source.Peek(len(mark)); string(start) != mark {
			return t
		}
		_, _ = t.source.Discard(len(mark))
		t.decided = true
	}
}

// Declare gives the encoding of what is still unread, unless the first bytes showed one:
// a tool that saves a file in another encoding leaves its declaration as it was.
func (t *Reader) Declare(e encoding.Encoding) {
	if !t.decided {
		t.source = bufio.NewReader(transform.NewReader(t.source, e.NewDecoder()))
		t.decided = true
	}
}

// ReadByte implements [io.ByteReader]. It reads no further than the character that it gives.
func (t *Reader) ReadByte() (byte, error) {
	if len(t.rest) == 0 {
		b, err := t.source.ReadByte()
		if err != nil || b < utf8.RuneSelf {
			return b, err
		}
		_ = t.source.UnreadByte()
		r, size, _ := t.source.ReadRune()
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(b)
		}
		t.rest = utf8.AppendRune(nil, r)
	}
	b := t.rest[0]
	t.rest = t.rest[1:]
	return b, nil
}

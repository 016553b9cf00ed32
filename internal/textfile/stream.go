package textfile

import (
	"bufio"
	"io"
)

// NewReader is Decode for a stream whose format can declare an encoding of its own. If the first
// bytes show one, it gives UTF-8 with no byte-order mark, and says so. If not, the bytes pass as they are.
func NewReader(r io.Reader) (text io.Reader, decoded bool) {
	const mark = "\ufeff"
	buffered := bufio.NewReader(r)
	start, _ := buffered.Peek(4) // an error comes again on reading
	if e := detect(start); e != nil {
		buffered, decoded = bufio.NewReader(e.NewDecoder().Reader(buffered)), true
	}
	for {
		if start, _ := buffered.Peek(len(mark)); string(start) != mark {
			return buffered, decoded
		}
		_, _ = buffered.Discard(len(mark))
		decoded = true
	}
}

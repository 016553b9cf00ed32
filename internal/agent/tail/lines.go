package tail

import "bytes"

// MaxLineBytes bounds a line. A longer one is skipped.
const MaxLineBytes = 64 << 10

// Lines cuts a stream into lines, as they are completed. It drops zero bytes: a writer leaves a
// run of them in a file that was truncated under it, and without them ASCII in UTF-16 is ASCII.
type Lines struct {
	// Take gets each line that is not blank, trimmed, and valid only during the call. A line that is too long is nil.
	Take func(line []byte)

	line    []byte
	tooLong bool
	midLine bool // the stream was joined within a line, whose rest means nothing
}

// Write implements [io.Writer], and never fails.
func (l *Lines) Write(p []byte) (int, error) {
	for _, b := range p {
		switch {
		case b == '\n' || b == '\r':
			l.End()
		case b == 0 || len(l.line) == 0 && (b == 0xfe || b == 0xff): // UTF-16's byte-order mark
		case len(l.line) == MaxLineBytes:
			l.tooLong = true
		default:
			l.line = append(l.line, b)
		}
	}
	return len(p), nil
}

// End ends the line, as the end of a stream does.
func (l *Lines) End() {
	switch line := bytes.TrimSpace(bytes.Trim(l.line, "\ufeff\x1a")); {
	case l.midLine:
	case l.tooLong:
		l.Take(nil)
	case len(line) > 0:
		l.Take(line)
	}
	l.drop()
}

// drop also wipes the line, which may name a subscriber.
func (l *Lines) drop() {
	clear(l.line)
	l.line = l.line[:0]
	l.tooLong = false
	l.midLine = false
}

package cli

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// A Printable keeps the text of devices, agents and users from steering a terminal. Of the characters that can, it lets
// only line ends and tabs pass. It writes the others as \u001b, so JSON keeps its meaning.
// It is safe for concurrent use.
type Printable struct {
	mu      sync.Mutex
	w       io.Writer
	partial string // the start of a character whose rest is in the next write
}

// NewPrintable returns a Printable that writes to w.
func NewPrintable(w io.Writer) *Printable { return &Printable{w: w} }

func (p *Printable) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	text := p.partial + string(b)
	whole := len(text)
	for i := max(0, len(text)-utf8.UTFMax+1); i < len(text); i++ {
		if !utf8.FullRuneInString(text[i:]) {
			whole = i
			break
		}
	}
	p.partial = text[whole:]
	if _, err := io.WriteString(p.w, escape(text[:whole], "\n\t")); err != nil {
		return 0, err
	}
	return len(b), nil
}

// OneLine escapes as a [Printable] does, and line ends and tabs too. It is for text within a line or a table.
func OneLine(text string) string { return escape(text, "") }

// escape also replaces bytes that are not UTF-8, which a terminal of 8 bits could take for controls.
func escape(text, except string) string {
	var escaped strings.Builder
	for _, r := range text {
		steers := unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
		if steers && !strings.ContainsRune(except, r) {
			fmt.Fprintf(&escaped, `\u%04x`, r)
		} else {
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}

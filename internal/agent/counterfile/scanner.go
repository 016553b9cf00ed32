package counterfile

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"sond/internal/field"
	"sond/internal/textfile"
)

var errLongToken = fmt.Errorf("a tag or text is longer than the limit of %d MiB", MaxTokenBytes>>20)

// A scanner walks XML by the local names of its elements, within the limits.
type scanner struct {
	decoder *xml.Decoder
	token   *tokenReader
	depth   int
	text    []byte // since the last start tag
}

type element struct{ xml.StartElement }

func (e element) name() string { return e.Name.Local }

func (e element) attribute(name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name && a.Name.Space != "xmlns" {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// A tokenReader fails once one token has taken too many bytes.
// As it is an [io.ByteReader], the decoder reads nothing ahead.
type tokenReader struct {
	*textfile.Reader
	left int
}

func (t *tokenReader) ReadByte() (byte, error) {
	t.left--
	if t.left < 0 {
		return 0, errLongToken
	}
	return t.Reader.ReadByte()
}

func (t *tokenReader) Read(p []byte) (n int, err error) {
	for ; n < len(p); n++ {
		p[n], err = t.ReadByte()
		if err != nil {
			break
		}
	}
	return n, err
}

func newScanner(r io.Reader) *scanner {
	s := &scanner{token: &tokenReader{Reader: textfile.NewReader(r)}}
	s.decoder = xml.NewDecoder(s.token)
	s.decoder.CharsetReader = func(name string, input io.Reader) (io.Reader, error) {
		// Had the file any UTF but UTF-8, its first bytes would have shown that.
		if strings.HasPrefix(strings.ToLower(name), "utf") {
			return input, nil
		}
		e, err := htmlindex.Get(name)
		if err != nil {
			return nil, errors.New("it is unknown; save the file as UTF-8")
		}
		s.token.Declare(e)
		return input, nil
	}
	return s
}

// children gives visit each child of the element that was just opened, and
// returns at that element's end. It skips what visit leaves unread.
func (s *scanner) children(visit func(element) error) error {
	for parent := s.depth; s.depth >= parent; {
		s.token.left = MaxTokenBytes
		token, err := s.decoder.Token()
		if err != nil {
			return s.explain(err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			s.text = s.text[:0]
			s.depth++
			if s.depth > MaxDepth {
				return s.errorf("it is nested deeper than the limit of %d", MaxDepth)
			}
			if s.depth == parent+1 {
				err = visit(element{t})
			}
		case xml.EndElement:
			s.depth--
		case xml.CharData:
			s.text = append(s.text, t...)
			if len(s.text) > MaxTokenBytes {
				err = s.errorf("%w", errLongToken)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// content returns the text of the element that was just opened.
func (s *scanner) content() (string, error) {
	err := s.children(func(e element) error {
		return s.errorf("expected text, not the element %s", field.Quote(e.name()))
	})
	return string(bytes.TrimSpace(s.text)), err
}

// contentsOf returns the texts of some children of the element that was just opened, by their names.
func (s *scanner) contentsOf(names ...string) (map[string]string, error) {
	texts := map[string]string{}
	err := s.children(func(e element) (err error) {
		if slices.Contains(names, e.name()) {
			texts[e.name()], err = s.content()
		}
		return err
	})
	return texts, err
}

func (s *scanner) explain(err error) error {
	syntax, ok := errors.AsType[*xml.SyntaxError](err)
	switch {
	case errors.Is(err, errLongToken):
		return s.errorf("%w", err)
	case !ok:
		return err
	case strings.HasPrefix(syntax.Msg, "unexpected EOF"):
		return ErrCutShort
	case s.depth == 0 && (strings.HasSuffix(syntax.Msg, "U+001A") || strings.HasSuffix(syntax.Msg, "U+0000")):
		return io.EOF // padding, as some transfers add
	}
	return s.errorf("it is not well-formed XML: %.200s", syntax.Msg)
}

func (s *scanner) errorf(format string, args ...any) error {
	line, _ := s.decoder.InputPos()
	return fmt.Errorf("line %d: %w", line, fmt.Errorf(format, args...))
}

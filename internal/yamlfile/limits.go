package yamlfile

import (
	"fmt"
	"strings"

	"github.com/goccy/go-yaml/token"
)

// The library's time or memory grows with the square of each of these, so they are checked before it meets them.
// No file that sond has a use for comes near one.
const (
	maxEmptyLines = 200  // in a row
	maxLookaheads = 1000 // tabs and < in one line, from each of which the lexer may read to its end
	maxDepth      = 32
	maxKeys       = 1000 // of one mapping
	maxPathBytes  = 512  // of the keys that lead to a value
	maxEmpty      = 5000
	maxMarkers    = 100 // of documents
)

// checkLines returns the first line that would hold up the lexer, and why.
func checkLines(text string) (line int, err error) {
	empty := 0
	for content := range strings.Lines(text) {
		line++
		empty++
		if strings.TrimSpace(content) != "" {
			empty = 0
		}
		switch {
		case empty > maxEmptyLines:
			return line, fmt.Errorf("more than %d empty lines follow each other", maxEmptyLines)
		case strings.Count(content, "\t")+strings.Count(content, "<") > maxLookaheads:
			return line, fmt.Errorf("the line has more than %d tabs and < signs", maxLookaheads)
		}
	}
	return 0, nil
}

// checkShape returns the first line that would hold up the parser, and why.
func checkShape(tokens token.Tokens) (line int, err error) {
	s := shape{levels: []level{{}}, last: &token.Token{Position: &token.Position{}}}
	for _, t := range tokens {
		if t.Type == token.CommentType {
			continue
		}
		s.take(t)
		if err := s.check(); err != nil {
			return t.Position.Line, err
		}
	}
	return 0, nil
}

// A shape follows a file's nesting by its indents and brackets alone.
type shape struct {
	levels []level // the first is the file itself
	last   *token.Token
	// wanting is the last colon, dash, question mark or label, until a value follows. wantingAt is its indent.
	wanting   *token.Token
	wantingAt int

	empty, markers int
}

// A level is an indent, or the inside of a bracket.
type level struct {
	column   int // 0 for a bracket
	keys     int
	keyBytes int // of the latest
	braces   bool
	hasColon bool // since the last comma
}

func (s *shape) top() *level { return &s.levels[len(s.levels)-1] }

func (s *shape) take(t *token.Token) {
	s.noteValue(t)
	if t.Position.Line != s.last.Position.Line || opensItem(s.last) {
		s.indent(t.Position.Column)
	}
	switch t.Type {
	case token.SequenceStartType, token.MappingStartType:
		s.levels = append(s.levels, level{braces: t.Type == token.MappingStartType})
	case token.CollectEntryType:
		s.outdent(0)
		if s.top().braces && !s.top().hasColon {
			s.empty++
		}
		s.top().hasColon = false
	case token.SequenceEndType, token.MappingEndType:
		s.outdent(0)
		s.levels = s.levels[:max(1, len(s.levels)-1)]
	case token.MappingValueType, token.MappingKeyType:
		s.top().keys++
		s.top().hasColon = true
		s.top().keyBytes = len(s.last.Value)
	case token.DocumentHeaderType, token.DocumentEndType:
		s.markers++
	}
	if t.Type == token.MappingValueType || opensItem(t) || isLabel(t) && s.wanting == nil {
		s.wanting = t
		s.wantingAt = s.top().column
	}
	s.last = t
}

func opensItem(t *token.Token) bool {
	return t.Type == token.SequenceEntryType || t.Type == token.MappingKeyType
}

func isLabel(t *token.Token) bool { return t.Type == token.AnchorType || t.Type == token.TagType }

// noteValue counts an empty value if one is wanted, and a token does not begin it.
func (s *shape) noteValue(t *token.Token) {
	if s.wanting == nil || isLabel(t) || s.last.Type == token.AnchorType {
		return
	}
	switch column := t.Position.Column; {
	case t.Type == token.CollectEntryType, t.Type == token.SequenceEndType, t.Type == token.MappingEndType:
		s.empty++
	case column > s.wantingAt:
	case column == s.wantingAt && t.Type == token.SequenceEntryType && s.wanting.Type == token.MappingValueType:
		// A key's list need not be indented.
	default:
		s.empty++
	}
	s.wanting = nil
}

func (s *shape) indent(column int) {
	s.outdent(column)
	if s.top().column < column && !s.top().braces {
		s.levels = append(s.levels, level{column: column})
	}
}

// outdent leaves the indents beyond a column, but no bracket.
func (s *shape) outdent(column int) {
	for s.top().column > max(0, column) {
		s.levels = s.levels[:len(s.levels)-1]
	}
}

func (s *shape) check() error {
	pathBytes := 0
	for _, l := range s.levels {
		pathBytes += l.keyBytes
	}
	switch {
	case len(s.levels)-1 > maxDepth:
		return fmt.Errorf("nested more than %d deep", maxDepth)
	case s.top().keys > maxKeys:
		return fmt.Errorf("more than %d keys are side by side", maxKeys)
	case pathBytes > maxPathBytes:
		return fmt.Errorf("this key and those around it are longer than %d bytes", maxPathBytes)
	case s.empty > maxEmpty:
		return fmt.Errorf("more than %d keys and list items have no value", maxEmpty)
	case s.markers > maxMarkers:
		return fmt.Errorf("more than %d lines begin or end a document, and a file may hold one", maxMarkers)
	}
	return nil
}

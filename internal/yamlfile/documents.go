package yamlfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"sond/internal/textfile"
)

// The limits of a file of several documents. Each of those has the limits of a file.
const (
	maxStreamBytes = 32 << 20
	maxDocuments   = 10_000
)

// ReadDocuments parses a file of one document or several, and leaves out those that are empty.
// It goes on past a document that it cannot parse, so it may return some with an error.
func ReadDocuments(path string) (documents []*File, err error) {
	text, err := textfile.Read(path, maxStreamBytes)
	if err != nil {
		return nil, err
	}
	parts := split(string(text))
	if len(parts) > maxDocuments {
		return nil, fmt.Errorf("%s has more than %d documents", path, maxDocuments)
	}
	var faults []error
	above := 0
	for _, part := range parts {
		if len(part) > MaxBytes {
			return nil, fmt.Errorf("%s:%d: the document is larger than the limit of %d MiB", path, above+1, MaxBytes>>20)
		}
		document, err := parseDocument(path, part, above)
		if err == nil {
			documents = append(documents, document)
		} else if !errors.Is(err, errEmpty) {
			faults = append(faults, err)
		}
		above += strings.Count(part, "\n")
	}
	if documents == nil && faults == nil {
		return nil, fmt.Errorf("%s %w", path, errEmpty)
	}
	return documents, errors.Join(faults...)
}

// YAML allows these markers inside no value, so a file can be split before it is parsed.
var (
	startMarker = regexp.MustCompile(`^---(\s|$)`)
	endMarker   = regexp.MustCompile(`^\.\.\.(\s|$)`)
	preamble    = regexp.MustCompile(`^(%|\s*#|\s*$)`)
)

// split cuts a file into its documents, since the parser's time grows with the square of their number.
// It stops once there are too many.
func split(text string) (parts []string) {
	start, end := 0, 0
	begun := false
	cut := func() {
		parts = append(parts, text[start:end])
		start = end
		begun = false
	}
	for line := range strings.Lines(text) {
		if begun && startMarker.MatchString(line) {
			cut()
		}
		end += len(line)
		begun = begun || !preamble.MatchString(line)
		if endMarker.MatchString(line) {
			cut()
		}
		if len(parts) > maxDocuments {
			return parts
		}
	}
	if start < end {
		cut()
	}
	return parts
}

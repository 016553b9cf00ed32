// Package counterfile reads counter files: XML of 3GPP and of vendors, VES events and tables, alone or in bundles.
package counterfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"
)

// The limits of a file. A whole file may be one line, so it is each tag or text that has a longest length.
const (
	MaxBytes       = 256 << 20 // unpacked; a bundle's members share it
	MaxDepth       = 32
	MaxTokenBytes  = 1 << 20
	MaxRecordBytes = 16 << 20 // of one list of names, one object's values, or one VES event
)

var (
	errTooLarge    = fmt.Errorf("it is larger than the limit of %d MiB, unpacked", MaxBytes>>20)
	errLargeRecord = fmt.Errorf("one object's counters take more than the limit of %d MiB", MaxRecordBytes>>20)
	// ErrCutShort marks a file that may be half written.
	ErrCutShort = errors.New("it ends too soon, and may be half written")
)

// A Record is what one object counted in one period.
type Record struct {
	Element    string // the base station, by whatever name the format has for it
	Object     string // what was counted for, such as a cell
	Start, End time.Time
	Zoneless   bool // the file gave these times no zone, so they were read as UTC
	// LengthAssumed marks a row of a table in which nothing shows how long a period is.
	LengthAssumed bool
	Suspect       bool
	Values        []Value // none for a counter that is NIL, blank or absent

	byStart bool // the file gave the start, and the end was worked out from it
}

// A Value is a counter's value as it was written: a number, or a histogram's numbers with commas between.
type Value struct{ Counter, Text string }

// In returns the record with times that had no zone taken as those of zone.
func (r Record) In(zone *time.Location) Record {
	if !r.Zoneless {
		return r
	}
	// The clocks may change within the period, so only the time that the file gave can be trusted.
	t := r.End
	if r.byStart {
		t = r.Start
	}
	shift := time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone).Sub(t)
	r.Start = r.Start.Add(shift)
	r.End = r.End.Add(shift)
	r.Zoneless = false
	return r
}

// A File is a counter file that Walk has come to: the one on disk, or a member of a bundle.
type File struct {
	// Name is for messages: the path, and then the member's name in quotes.
	Name string
	// Notes say what Read had to guess of a table, and what it left out.
	Notes []string
	// MayBeCut is set by Read for a table with no line end after its last number, which may yet grow.
	MayBeCut bool

	layout  Layout
	content io.Reader
	fault   error // why there is no content
}

// Read gives take each record, and names the file in its error. It may be called once, during the visit.
// A record's Values are valid only during the call. A fault may be found after some records were given.
func (f *File) Read(take func(Record) error) error {
	err := f.fault
	if err == nil {
		err = f.parse(take)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = ErrCutShort
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	return nil
}

// parse goes by the content, as a file's name cannot be trusted.
func (f *File) parse(take func(Record) error) error {
	content := bufio.NewReaderSize(f.content, sniffBytes)
	start, err := content.Peek(sniffBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	f.content = content
	syntax, err := sniff(start)
	switch {
	case err != nil:
		return err
	case syntax == tableSyntax:
		return withLine(f.parseTable(take))
	case syntax == jsonSyntax:
		return parseVES(content, take)
	}
	return parseXML(newScanner(content), take)
}

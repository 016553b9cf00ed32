// Package counterfile reads the counter files of 3GPP TS 32.435, TS 28.532, MRS and
// PmFile as a stream, in memory that does not grow with the file.
package counterfile

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

// The limits of a file. A whole file may be one line, so it is each tag or text that has a longest length.
const (
	MaxBytes       = 256 << 20 // unpacked
	MaxDepth       = 32
	MaxTokenBytes  = 1 << 20
	MaxRecordBytes = 16 << 20 // of one list of names, or one object's values
)

var (
	errTooLarge = fmt.Errorf("it is larger than the limit of %d MiB, unpacked", MaxBytes>>20)
	// ErrCutShort marks a file that may be half written.
	ErrCutShort = errors.New("it ends too soon, and may be half written")
)

// A Record is what one object counted in one period.
type Record struct {
	Element    string // the managed element's localDn, an MRS file's eNB, or a PmFile's UserLabel
	Object     string // the measObjLdn, an MRS file's object, or a PmFile's Dn
	Start, End time.Time
	Zoneless   bool // the file gave these times no zone, so they were read as UTC
	Suspect    bool
	Values     []Value // none for a counter that is NIL, blank or absent
}

// A Value is a counter's value as it was written: a number, or a histogram's numbers with commas between.
type Value struct{ Counter, Text string }

// In returns the record with times that had no zone taken as those of zone.
func (r Record) In(zone *time.Location) Record {
	if r.Zoneless {
		e := r.End
		end := time.Date(e.Year(), e.Month(), e.Day(), e.Hour(), e.Minute(), e.Second(), e.Nanosecond(), zone).UTC()
		r.Start = r.Start.Add(end.Sub(e))
		r.End = end
		r.Zoneless = false
	}
	return r
}

// ReadFile is Read for the file at path, which its errors name. It also reads a zip archive of one file.
func ReadFile(path string, take func(Record) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	if err := readOpened(f, take); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func readOpened(f *os.File, take func(Record) error) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return Read(f, take)
	}
	return readStored(f, info.Size(), take)
}

// readStored refuses a file that is too large before any is parsed, as unpacking is many times faster than parsing.
func readStored(file io.ReaderAt, size int64, take func(Record) error) error {
	fromStart := func() io.Reader { return io.NewSectionReader(file, 0, size) }
	if size > MaxBytes || gunzipsTooLarge(fromStart()) {
		return errTooLarge
	}
	magic, _ := bufio.NewReader(fromStart()).Peek(len(zipMagic)) // a fault is for Read to name
	if string(magic) == zipMagic {
		return readZip(file, size, take)
	}
	return Read(fromStart(), take)
}

// gunzipsTooLarge is true of a gzip file that holds more than the limit. Other faults are for Read to name.
func gunzipsTooLarge(r io.Reader) bool {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return false
	}
	n, _ := io.CopyN(io.Discard, unzipped, MaxBytes+1)
	return n > MaxBytes
}

// Read gives take each record of a file, plain or gzipped. A record's Values are valid
// only during the call. A fault may be found after some records were given.
func Read(r io.Reader, take func(Record) error) error {
	plain, err := decompress(r)
	if err == nil {
		err = parse(newScanner(&bounded{plain, MaxBytes}), take)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrCutShort
	}
	return err
}

// decompress goes by the content, as a file's name cannot be trusted.
func decompress(r io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(r)
	switch magic, _ := buffered.Peek(2); string(magic) {
	case "\x1f\x8b":
		return gzip.NewReader(buffered)
	case zipMagic:
		return nil, errors.New("it is a zip archive in a pipe or in another archive; unpack it")
	}
	return buffered, nil
}

// A bounded reader fails once it has given more than is left.
type bounded struct {
	io.Reader
	left int
}

func (b *bounded) Read(p []byte) (int, error) {
	if b.left < 0 {
		return 0, errTooLarge
	}
	n, err := b.Reader.Read(p)
	b.left -= n
	return n, err
}

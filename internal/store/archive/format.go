// Package archive writes a store's records to a file, checks them, and puts them back.
//
// An archive is gzipped. It starts with a line such as "sond backup 2", whose number is the
// store's format. Then come a key and a value for each record, each after its length as a
// uvarint, and last a key of length 0. Every value ends in a checksum of its record.
package archive

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"sond/internal/boltfile"
	"sond/internal/store"
)

// A Kind says what an archive holds.
type Kind string

// The kinds.
const (
	Backup Kind = "backup" // a whole store
	Export Kind = "export" // one site
)

const (
	// MaxExportBytes bounds an export, unpacked, as it is imported from memory.
	MaxExportBytes = 256 << 20
	maxRecordBytes = 64 << 20
)

// ErrNotArchive means that a file does not even start as an archive does.
var ErrNotArchive = errors.New("it is no sond backup, export or store")

// Write writes the records that dump visits.
func Write(w io.Writer, kind Kind, dump Dump) error {
	buffered := bufio.NewWriterSize(w, 64<<10)
	packed, _ := gzip.NewWriterLevel(buffered, gzip.BestSpeed)
	_, _ = fmt.Fprintf(packed, "sond %s %d\n", kind, store.Format) // a failure is kept, and Close reports it
	var frame []byte
	err := dump(func(p store.Pair) error {
		frame = append(binary.AppendUvarint(frame[:0], uint64(len(p.Key))), p.Key...)
		frame = append(binary.AppendUvarint(frame, uint64(len(p.Value))), p.Value...)
		_, err := packed.Write(frame)
		return err
	})
	if err != nil {
		return err
	}
	_, _ = packed.Write([]byte{0})
	return cmp.Or(packed.Close(), buffered.Flush())
}

// A Reader reads an archive once.
type Reader struct {
	Kind     Kind
	source   *source
	unpacked *bufio.Reader
}

// A source keeps its own failure, such as a broken connection, apart from damage to what it carries.
type source struct {
	io.Reader
	failure error
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		s.failure = err
	}
	return n, err
}

// NewReader reads the first line.
func NewReader(r io.Reader) (*Reader, error) {
	a := &Reader{source: &source{Reader: r}}
	packed, err := gzip.NewReader(a.source)
	if err != nil {
		return nil, cmp.Or(a.source.failure, ErrNotArchive)
	}
	a.unpacked = bufio.NewReader(packed)
	line, err := a.unpacked.ReadSlice('\n')
	if err != nil && !errors.Is(err, bufio.ErrBufferFull) && !errors.Is(err, io.EOF) {
		return nil, a.damage(err)
	}
	var format int
	_, err = fmt.Sscanf(string(line), "sond %s %d\n", &a.Kind, &format)
	if err != nil || a.Kind != Backup && a.Kind != Export {
		return nil, ErrNotArchive
	}
	if format < 1 || format > store.Format {
		return nil, fmt.Errorf("it has format %d, and this sond reads format %d; use a later release",
			format, store.Format)
	}
	return a, nil
}

// Dump visits each record, and then makes sure that the archive is whole.
func (a *Reader) Dump(visit func(store.Pair) error) error {
	for total := 0; ; {
		key, err := a.frame()
		if err != nil {
			return err
		}
		if len(key) == 0 {
			break
		}
		value, err := a.frame()
		if err != nil {
			return err
		}
		total += len(key) + len(value)
		if a.Kind == Export && total > MaxExportBytes {
			return fmt.Errorf("it unpacks to more than the limit of %d MiB", MaxExportBytes>>20)
		}
		if err := visit(store.Pair{Key: key, Value: value}); err != nil {
			return err
		}
	}
	// Only at its end does gzip compare its own checksum.
	if _, err := a.unpacked.ReadByte(); !errors.Is(err, io.EOF) {
		return a.damage(cmp.Or(err, errors.New("it goes on after its end")))
	}
	return nil
}

func (a *Reader) frame() ([]byte, error) {
	size, err := binary.ReadUvarint(a.unpacked)
	if err != nil {
		return nil, a.damage(err)
	}
	if size > maxRecordBytes {
		return nil, a.damage(fmt.Errorf("a record claims %d bytes", size))
	}
	frame := make([]byte, size)
	if _, err := io.ReadFull(a.unpacked, frame); err != nil {
		return nil, a.damage(err)
	}
	return frame, nil
}

func (a *Reader) damage(cause error) error {
	if a.source.failure != nil {
		return a.source.failure
	}
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		cause = errors.New("it was cut short")
	}
	return fmt.Errorf("%w: %w", boltfile.ErrDamaged, cause)
}

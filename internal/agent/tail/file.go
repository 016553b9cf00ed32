// Package tail gives the lines that are added to a file or sent to a local socket.
package tail

import (
	"bytes"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"os"
	"time"
)

const (
	// markBytes is how much of what was last read must still be there, for a file to be the same.
	markBytes = 256
	// A renamed file is read for at least lingerTime, and until the new one is written to,
	// as its writer may be slow to let go.
	lingerTime = time.Minute
	// sampleBytes is how much of a file's end Sample reads.
	sampleBytes = 1 << 20
)

// A File follows a path through rotation and truncation. It is not safe for concurrent use.
type File struct {
	path             string
	take             func(line []byte)
	current, rotated *cursor
	rotatedAt        time.Time
}

// NewFile returns a File that gives lines to take, as [Lines] does. It opens nothing yet.
func NewFile(path string, take func(line []byte)) *File { return &File{path: path, take: take} }

// Poll gives the lines added since the last call. What a file held when it was first
// opened is of an unknown time, and is passed over. Until a call succeeds, lines may be missed.
func (f *File) Poll() error {
	if f.current == nil {
		var err error
		f.current, err = open(f.path, f.take)
		if err != nil {
			return err
		}
		return f.current.skipTo(f.current.info.Size())
	}
	if f.rotated != nil {
		if f.rotated.read() != nil || f.current.offset > 0 && time.Since(f.rotatedAt) > lingerTime {
			f.rotated.close()
			f.rotated = nil
		}
	}
	failure := f.current.read()
	info, err := os.Stat(f.path)
	if err != nil || os.SameFile(info, f.current.info) {
		return errors.Join(failure, err)
	}
	next, err := open(f.path, f.take)
	if err != nil {
		return err
	}
	f.rotated.close()
	f.rotated = f.current
	f.rotatedAt = time.Now()
	f.current = next
	return next.read()
}

// Close lets go of the files.
func (f *File) Close() {
	f.current.close()
	f.rotated.close()
	f.current = nil
	f.rotated = nil
}

// Sample gives the last lines that a file holds now.
func Sample(path string, take func(line []byte)) error {
	c, err := open(path, take)
	if err != nil {
		return err
	}
	defer c.close()
	err = c.skipTo(max(0, c.info.Size()-sampleBytes))
	if err == nil {
		err = c.read()
	}
	c.lines.End()
	return err
}

// EndsMidLine is true of a file whose last line has no end yet, as when its writer flushes whole blocks.
func EndsMidLine(path string) bool {
	c, err := open(path, nil)
	if err != nil {
		return false
	}
	defer c.close()
	return c.skipTo(c.info.Size()) == nil && c.lines.midLine
}

// A cursor is a place in an open file.
type cursor struct {
	file   *os.File
	info   fs.FileInfo
	lines  Lines
	offset int64
	mark   uint64 // a hash of the bytes before offset
}

var seed = maphash.MakeSeed()

func open(path string, take func([]byte)) (*cursor, error) {
	// Opening a named pipe would wait for ever.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, explainDenial(path, err)
	}
	c := &cursor{file: file, lines: Lines{Take: take}, mark: maphash.Bytes(seed, nil)}
	c.info, err = file.Stat()
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *cursor) close() {
	if c != nil {
		_ = c.file.Close()
	}
}

// before returns the bytes before the offset, or fewer if the file has shrunk.
func (c *cursor) before() ([]byte, error) {
	last := make([]byte, min(c.offset, markBytes))
	n, err := c.file.ReadAt(last, c.offset-int64(len(last)))
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return last[:n], err
}

func (c *cursor) skipTo(offset int64) error {
	c.offset = offset
	last, err := c.before()
	c.mark = maphash.Bytes(seed, last)
	last = bytes.TrimRight(last, "\x00")
	c.lines.midLine = len(last) > 0 && last[len(last)-1] != '\n' && last[len(last)-1] != '\r'
	return err
}

func (c *cursor) read() error {
	last, err := c.before()
	if err != nil {
		return err
	}
	info, err := c.file.Stat()
	if err != nil {
		return err
	}
	// The size alone would miss a truncated file that has grown again.
	if info.Size() < c.offset || maphash.Bytes(seed, last) != c.mark {
		c.offset = 0
		c.lines.drop()
	}
	if info.Size() > c.offset {
		var n int64
		n, err = io.Copy(&c.lines, io.NewSectionReader(c.file, c.offset, info.Size()-c.offset))
		c.offset += n
	}
	last, failure := c.before()
	c.mark = maphash.Bytes(seed, last)
	return errors.Join(err, failure)
}

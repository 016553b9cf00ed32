//go:build unix

package tail

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// A log is a file that a program holds open, and what a File has made of it.
type log struct {
	t      *testing.T
	path   string
	writer *os.File
	file   *File
	lines  []string
}

func (l *log) reopen(flag int) {
	writer, err := os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE|flag, 0o600)
	testkit.Must(l.t, err)
	l.t.Cleanup(func() { _ = writer.Close() })
	l.writer = writer
}

func (l *log) write(text string) {
	_, err := l.writer.WriteString(text)
	testkit.Must(l.t, err)
}

func (l *log) poll()     { testkit.Must(l.t, l.file.Poll()) }
func (l *log) rename()   { testkit.Must(l.t, os.Rename(l.path, l.path+".1")) }
func (l *log) truncate() { testkit.Must(l.t, os.Truncate(l.path, 0)) }

func TestEachNewLineIsGivenOnce(t *testing.T) {
	for name, c := range map[string]struct {
		flag int
		do   func(*log)
	}{
		"written in pieces": {os.O_APPEND, func(l *log) { l.write("b"); l.poll(); l.write("b\r\n\ncc\nunfinished") }},
		"renamed": {os.O_APPEND, func(l *log) {
			l.write("bb\n")
			l.rename()
			l.reopen(os.O_APPEND)
			l.write("cc\n")
		}},
		"away for a moment": {os.O_APPEND, func(l *log) {
			l.rename()
			if l.write("bb\n"); l.file.Poll() == nil {
				l.t.Error("a missing file is no error")
			}
			l.reopen(os.O_APPEND)
			l.write("cc\n")
		}},
		"renamed under a writer that never lets go": {os.O_APPEND, func(l *log) {
			l.rename()
			testkit.Must(l.t, os.WriteFile(l.path, nil, 0o600))
			l.poll()
			time.Sleep(time.Hour)
			l.poll()
			l.write("bb\ncc\n")
		}},
		"truncated":                    {os.O_APPEND, func(l *log) { l.truncate(); l.write("bb\n"); l.poll(); l.write("cc\n") }},
		"truncated, and grown past":    {os.O_APPEND, func(l *log) { l.truncate(); l.write("bb" + strings.Repeat(" ", 100) + "\ncc\n") }},
		"truncated, leaving it a hole": {0, func(l *log) { l.truncate(); l.write("bb\n"); l.poll(); l.write("cc\n") }},
	} {
		t.Run(name, func(t *testing.T) {
			fakeclock.Test(t, func(t *testing.T) {
				l := &log{t: t, path: filepath.Join(t.TempDir(), "log")}
				l.file = NewFile(l.path, func(line []byte) { l.lines = append(l.lines, string(line)) })
				defer l.file.Close()
				l.reopen(c.flag)
				l.write("old\nhalf o")
				l.poll()
				l.write("ld\naa\n")
				l.poll()
				c.do(l)
				l.poll()
				l.poll()
				if got := strings.Join(l.lines, " "); got != "aa bb cc" {
					t.Errorf("got %s", got)
				}
			})
		})
	}
}

func cut(pieces ...string) (lines []string) {
	l := &Lines{Take: func(line []byte) { lines = append(lines, string(line)) }}
	for _, piece := range pieces {
		_, _ = l.Write([]byte(piece)) // it never fails
	}
	l.End()
	return lines
}

func TestLinesAreTheSameHoweverTheyAreSaved(t *testing.T) {
	for _, text := range []string{"a\nb", "\ufeffa\r\nb\r\n\x1a", "a\rb\r", "\xff\xfea\x00\r\x00\n\x00b\x00", "\xfe\xff\x00a\x00\n\x00b"} {
		if got := fmt.Sprintf("%q", cut(text)); got != `["a" "b"]` {
			t.Errorf("%q: got %s", text, got)
		}
	}
}

func TestALineBeyondTheLimitCostsOnlyItself(t *testing.T) {
	longest := strings.Repeat("x", MaxLineBytes)
	if got := cut("a\n", longest, "x\n", longest, "\nb"); !slices.Equal(got, []string{"a", "", longest, "b"}) {
		t.Errorf("got %.10q", got)
	}
}

func FuzzLinesDoNotDependOnHowBytesArrive(f *testing.F) {
	f.Add("\xff\xfea\x00\r", "\x00\n\x00b")
	f.Fuzz(func(t *testing.T, first, second string) {
		if apart, together := cut(first, second), cut(first+second); !slices.Equal(apart, together) || strings.ContainsAny(strings.Join(apart, ""), "\r\n\x00") {
			t.Errorf("got %q and %q", apart, together)
		}
	})
}

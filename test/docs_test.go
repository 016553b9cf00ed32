//go:build unix

package test

import (
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sond/internal/link"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

const (
	docsDir = "../docs"
	readme  = "../README.md" // from docsDir
)

func allDocs(t *testing.T) []string {
	t.Helper()
	names, err := fs.Glob(os.DirFS(docsDir), "*.md")
	testkit.Must(t, err)
	return append(names, readme)
}

// A docText is the text of a page under docs.
type docText string

func readDoc(tb testing.TB, name string) docText {
	tb.Helper()
	return docText(textOf(tb, docsDir, name))
}

// table returns the rows under a first heading, with each cell trimmed.
func (d docText) table(heading string) (rows [][]string) {
	_, rest, _ := strings.Cut(string(d), "\n| "+heading+" |")
	rest, _, _ = strings.Cut(rest, "\n\n")
	for _, line := range strings.Split(strings.TrimSuffix(rest, "\n"), "\n")[2:] {
		cells := strings.Split(line[1:len(line)-1], "|")
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		rows = append(rows, cells)
	}
	return rows
}

func (d docText) all(pattern string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(d), -1) {
		found = append(found, m[1])
	}
	return found
}

func (d docText) blocks(language string) []string {
	return d.all("(?s)```" + language + "\n(.*?)```")
}

func (d docText) code() []string { return d.all("`([^`]+)`") }

// keys returns the code in a table's first column.
func (d docText) keys(heading string) (keys []string) {
	for _, row := range d.table(heading) {
		keys = append(keys, docText(row[0]).code()...)
	}
	return keys
}

func (d docText) anchors() (anchors []string) {
	for _, heading := range d.all(`(?m)^#+ (.*)`) {
		anchors = append(anchors, regexp.MustCompile(`[^\w-]`).ReplaceAllString(strings.ToLower(strings.ReplaceAll(heading, " ", "-")), ""))
	}
	return anchors
}

// A reader follows the docs in a folder, with free ports in place of theirs.
type reader struct {
	t     *testing.T
	dir   string
	ports map[string]string
}

const prometheusAddr = "127.0.0.1:9090"

// portFlags spell out the addresses that a command takes by default.
var portFlags = map[string]string{
	"sond serve":      " --grpc-addr " + link.DefaultGRPCAddr + " --http-addr " + link.DefaultHTTPAddr,
	"sond prometheus": " --http-addr " + link.DefaultHTTPAddr,
	"prometheus":      " --web.listen-address " + prometheusAddr,
}

var loopbackAddr = regexp.MustCompile(`127\.0\.0\.1:\d+`)

func newReader(t *testing.T) reader { return reader{t, t.TempDir(), map[string]string{}} }

func (r reader) addr(documented string) string {
	if r.ports[documented] == "" {
		r.ports[documented] = etcdtest.FreeAddr(r.t)
	}
	return r.ports[documented]
}

func (r reader) save(name, text string) string {
	r.t.Helper()
	testkit.Must(r.t, os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o600))
	return filepath.Join(r.dir, name)
}

// script runs shell text that must succeed, and returns what it prints.
func (r reader) script(text string) string {
	r.t.Helper()
	return outputOf(r.t, r.dir, "sh", "-ec", loopbackAddr.ReplaceAllStringFunc(text, r.addr))
}

// run is script for one command a line. One that ends in & lasts as long as the test, and is given time to open its ports.
func (r reader) run(blocks ...string) (printed string) {
	r.t.Helper()
	for line := range strings.Lines(strings.Join(blocks, "\n")) {
		line, _, _ = strings.Cut(line, "#")
		line, server := strings.CutSuffix(strings.TrimSpace(line), " &")
		for command, flags := range portFlags {
			if strings.HasPrefix(line, command) && !strings.Contains(line, "-addr") {
				line += flags
			}
		}
		if !server {
			printed += r.script(line)
			continue
		}
		args := strings.Fields(loopbackAddr.ReplaceAllStringFunc(line, r.addr))
		inBackground(r.t, program(r.t, r.dir, args...))
		for _, addr := range loopbackAddr.FindAllString(strings.Join(args, " "), -1) {
			testkit.Eventually(r.t, func() error { return listening(r.t, addr) })
		}
		if args[0] == "sond" { // on a busy machine it may need longer than a command waits
			testkit.Eventually(r.t, func() error { _, err := tryCommand(program(r.t, r.dir, "sond", "status")); return err })
		}
	}
	return printed
}

func listening(t *testing.T, addr string) error {
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
	if err != nil {
		return fmt.Errorf("nothing has opened its port: %w", err)
	}
	return conn.Close()
}

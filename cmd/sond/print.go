package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"golang.org/x/term"

	"sond/internal/cli"
)

// A printout gathers a command's text, so that there is one write to check.
type printout struct{ strings.Builder }

// linef adds one line, whatever its arguments hold.
func (p *printout) linef(format string, args ...any) { p.add(sprintLine(format, args...)) }

// add adds lines of sond's own.
func (p *printout) add(text string) { _, _ = p.WriteString(text) }

// sprintLine formats a line. Only the format can break it, so that other people's text cannot pass for a line of ours.
func sprintLine(format string, args ...any) string {
	args = slices.Clone(args)
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = cli.OneLine(text)
		}
	}
	return fmt.Sprintf(format+"\n", args...)
}

func (p *printout) table(rows ...[]string) {
	var aligned strings.Builder
	w := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, text := range row {
			cells[i] = cli.OneLine(text)
		}
		_, _ = fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush()
	for line := range strings.Lines(aligned.String()) {
		p.linef("%s", strings.TrimRight(line, " \n"))
	}
}

func (p *printout) writeTo(w io.Writer) error {
	_, err := io.WriteString(w, p.String())
	return err
}

func sayf(w io.Writer, format string, args ...any) error {
	_, err := io.WriteString(w, sprintLine(format, args...))
	return err
}

func number(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

// fixed writes no minus before a zero.
func fixed(v float64, decimals int) string {
	text := strconv.FormatFloat(v, 'f', decimals, 64)
	if strings.Trim(text, "-0.") == "" {
		return strings.TrimPrefix(text, "-")
	}
	return text
}

func integer(n int64) string { return strconv.FormatInt(n, 10) }

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// printable quotes a text that has invisible characters, so that it can be told from one without them.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

package source

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"sond/internal/agent/tail"
	"sond/internal/field"
)

const (
	// pollEvery bounds the lines that are lost when a log is copied and truncated.
	pollEvery = 200 * time.Millisecond
	// rotationTime is how long a file may be away, within a count, before its lines are unknown.
	rotationTime = 5 * time.Second
)

// A stream gives a tally its lines.
type stream interface {
	Poll() error
	Close()
}

// A tally counts the lines of a file or socket, for the cells that share it.
type tally struct {
	site, path string
	socket     bool
	config     Config // as written, to tell whether two are the same
	namesCells bool   // every line that counts names its cell
	parse      func(line []byte) (event, error)
	layouts    layouts
	servedOnly bool
	cells      []string
	skipped    func(error)
	stop       func()

	reading      sync.Mutex // taken before counting
	stream       stream
	failingSince time.Time
	cutAt        time.Time
	cut          *sheet // the count that ended then

	counting sync.Mutex
	sheet    *sheet
}

func (t *tally) view(target Target) Source {
	if !slices.Contains(t.cells, target.Cell) {
		t.cells = append(t.cells, target.Cell)
	}
	return tallyView{t, target.Cell, target.Role}
}

// Open implements Feed.
func (t *tally) Open(skipped func(error)) {
	t.skipped, t.sheet, t.stream = skipped, t.newSheet(), tail.NewFile(t.path, t.take)
	if t.socket {
		t.stream = tail.NewSocket(t.path, t.take)
	}
	t.poll(0)
	done := make(chan struct{})
	var polling sync.WaitGroup
	polling.Go(func() { t.follow(done) })
	t.stop = func() {
		close(done)
		polling.Wait()
	}
}

// Close implements Feed.
func (t *tally) Close() {
	t.stop()
	t.stream.Close()
}

func (t *tally) follow(done <-chan struct{}) {
	patience := rotationTime
	if t.socket {
		patience = 0
	}
	for ticks := time.Tick(pollEvery); ; {
		select {
		case <-ticks:
			t.reading.Lock()
			t.poll(patience)
			t.reading.Unlock()
		case <-done:
			return
		}
	}
}

func (t *tally) poll(patience time.Duration) {
	err := t.stream.Poll()
	switch {
	case err == nil:
		t.failingSince = time.Time{}
		return
	case t.failingSince.IsZero():
		t.failingSince = time.Now()
	}
	if time.Since(t.failingSince) >= patience {
		t.counting.Lock()
		defer t.counting.Unlock()
		t.sheet.gap = err
	}
}

func (t *tally) take(line []byte) {
	t.counting.Lock()
	defer t.counting.Unlock()
	t.sheet.add(line)
}

// turn ends the count, and starts the next.
func (t *tally) turn() (ended *sheet) {
	t.poll(0)
	t.counting.Lock()
	ended, t.sheet = t.sheet, t.newSheet()
	t.counting.Unlock()
	t.poll(0) // what is away now leaves a gap in both counts
	if socket, ok := t.stream.(*tail.Socket); ok && !socket.Heard() && ended.gap == nil {
		ended.gap = errors.New("no program was connected to it")
	}
	ended.phones = nil
	return ended
}

// A tallyView is one cell's share of a tally.
type tallyView struct {
	*tally
	cell string
	role Role
}

func (v tallyView) Restart(context.Context) error {
	v.reading.Lock()
	defer v.reading.Unlock()
	v.turn()
	v.cut = nil
	return nil // a gap is reported with the count that it spoils
}

func (v tallyView) Collect(_ context.Context, w Window) (Counts, error) {
	v.reading.Lock()
	defer v.reading.Unlock()
	if v.cut == nil || !v.cutAt.Equal(w.End) { // the first cell to ask ends the count for all
		if v.cut, v.cutAt = v.turn(), w.End; v.cut.bad > 0 {
			v.skipped(fmt.Errorf("%s: %w", v.path, v.cut.badLines()))
		}
	}
	if err := v.cut.fault(); err != nil {
		return Counts{}, fmt.Errorf("the counts of %s are unknown: %w", v.path, err)
	}
	return v.cut.of(v.cell, v.role).counts()
}

// Check implements Checker.
func (v tallyView) Check(context.Context, Timing) (string, error) {
	if v.socket {
		return checkSocket(v.path)
	}
	s := v.newSheet()
	if err := tail.Sample(v.path, s.add); err != nil {
		return "", err
	}
	if err := s.fault(); err != nil {
		return "", fmt.Errorf("%s: %w", v.path, err)
	}
	found := fmt.Sprintf("%s, in its last %s, has %v", v.path, field.Plural(s.lines, "line"), s.of(v.cell, v.role))
	if s.foreign > 0 {
		found += ", and " + field.Plural(s.foreign, "event") + " of other cells"
	}
	if s.bad > 0 {
		found += "; " + s.badLines().Error()
	}
	return found, nil
}

func checkSocket(path string) (string, error) {
	switch exists, err := tail.IsSocket(path); {
	case err != nil:
		return "", err
	case exists:
		return path + " is a socket, and was left alone", nil
	}
	probe, err := os.CreateTemp(filepath.Dir(path), ".sbs-agent-check-*")
	if err != nil {
		return "", fmt.Errorf("the socket %s cannot be made: %w", path, errors.Unwrap(err))
	}
	return "the agent will listen on " + path, errors.Join(probe.Close(), os.Remove(probe.Name()))
}

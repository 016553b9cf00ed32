package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/tail"
	"sond/internal/field"
)

const (
	// pollEvery bounds the lines that are lost when a log is copied and truncated.
	pollEvery = 200 * time.Millisecond
	// rotationTime is how long a file may be away, within a count, before its lines are unknown.
	rotationTime = 5 * time.Second
)

// A lineReader hands a lineCounter the lines that have come, each time that it is polled.
type lineReader interface {
	Poll() error
	Close()
}

// A lineParser says what each line of one reading means.
type lineParser interface {
	parse(line []byte) (event, error)
}

// A lineCounter counts the lines of a file or socket, for the cells that share it.
type lineCounter struct {
	site, path string
	socket     bool
	config     Config // as written, to tell whether two are the same
	namesCells bool   // every line that counts names its cell
	newParser  func() lineParser
	layouts    layouts
	servedOnly bool
	cells      []string
	skipped    func(error)
	stop       func()

	readerMu     sync.Mutex // taken before runningMu
	reader       lineReader
	failingSince time.Time
	ended        *lineCounts // the last count, which each cell collects in turn
	endedAt      time.Time

	runningMu sync.Mutex
	running   *lineCounts
	parser    lineParser
}

func (c *lineCounter) sourceFor(target Target) Source {
	if !slices.Contains(c.cells, target.Cell) {
		c.cells = append(c.cells, target.Cell)
	}
	return lineSource{c, target.Cell, target.Role}
}

// Open implements Feed.
func (c *lineCounter) Open(skipped func(error)) {
	c.skipped = skipped
	c.parser = c.newParser()
	if c.config.Log != nil {
		// Its past shows its level, and which networks' phones are members. A fault comes again on polling.
		_ = tail.Sample(c.path, func(line []byte) { _, _ = c.parser.parse(line) })
	}
	c.running = c.newCounts(c.parser, time.Now())
	if c.socket {
		c.reader = tail.NewSocket(c.path, c.addLine)
	} else {
		c.reader = tail.NewFile(c.path, c.addLine)
	}
	c.poll(0)
	done := make(chan struct{})
	var polling sync.WaitGroup
	polling.Go(func() { c.pollUntil(done) })
	c.stop = func() {
		close(done)
		polling.Wait()
	}
}

// Close implements Feed.
func (c *lineCounter) Close() {
	c.stop()
	c.reader.Close()
}

func (c *lineCounter) pollUntil(done <-chan struct{}) {
	patience := rotationTime
	if c.socket {
		patience = 0
	}
	ticks := time.Tick(pollEvery)
	for {
		select {
		case <-ticks:
			c.readerMu.Lock()
			c.poll(patience)
			c.readerMu.Unlock()
		case <-done:
			return
		}
	}
}

// poll reads what has come. If that has failed for as long as patience, the running count is incomplete.
func (c *lineCounter) poll(patience time.Duration) {
	err := c.reader.Poll()
	switch {
	case err == nil:
		c.failingSince = time.Time{}
		return
	case c.failingSince.IsZero():
		c.failingSince = time.Now()
	}
	if time.Since(c.failingSince) >= patience {
		c.runningMu.Lock()
		defer c.runningMu.Unlock()
		c.running.incomplete = err
	}
}

func (c *lineCounter) addLine(line []byte) {
	c.runningMu.Lock()
	defer c.runningMu.Unlock()
	c.running.add(line)
}

// endCount returns the running count, and starts the next.
func (c *lineCounter) endCount() *lineCounts {
	c.poll(0)
	c.runningMu.Lock()
	ended := c.running
	ended.end()
	c.running = c.newCounts(c.parser, time.Now())
	c.runningMu.Unlock()
	c.poll(0) // a file that is away now makes both counts incomplete
	if socket, ok := c.reader.(*tail.Socket); ok && !socket.Heard() && ended.incomplete == nil {
		ended.incomplete = errors.New("no program was connected to it")
	}
	return ended
}

// A lineSource is one cell's share of a lineCounter.
type lineSource struct {
	*lineCounter
	cell string
	role Role
}

// Restart never fails: a fault is reported with the count that it spoils.
func (s lineSource) Restart(context.Context) error {
	s.readerMu.Lock()
	defer s.readerMu.Unlock()
	s.endCount()
	s.ended = nil
	return nil
}

func (s lineSource) Collect(_ context.Context, w Window) (*sonv1.Report, error) {
	s.readerMu.Lock()
	defer s.readerMu.Unlock()
	if s.ended == nil || !s.endedAt.Equal(w.End) { // the first cell to ask ends the count for all
		s.ended = s.endCount()
		s.endedAt = w.End
		if s.ended.bad > 0 {
			s.skipped(fmt.Errorf("%s: %w", s.path, s.ended.badLines()))
		}
		if warning := s.ended.doubts.warning(); warning != nil && s.ended.fault() == nil {
			s.skipped(fmt.Errorf("%s may have more attempts than were counted: %w", s.path, warning))
		}
	}
	if err := s.ended.fault(); err != nil {
		return nil, fmt.Errorf("the counts of %s are unknown: %w", s.path, err)
	}
	return s.ended.of(s.cell, s.role).counts()
}

// Check implements Checker.
func (s lineSource) Check(context.Context, Timing) (string, error) {
	if s.socket {
		return checkSocket(s.path)
	}
	sample := s.newCounts(s.newParser(), time.Time{})
	if err := tail.Sample(s.path, sample.add); err != nil {
		return "", err
	}
	sample.end()
	if err := cmp.Or(sample.fault(), sample.doubts.setUp); err != nil {
		return "", fmt.Errorf("%s: %w", s.path, err)
	}
	lines := field.Plural(sample.lines, "line")
	found := fmt.Sprintf("%s, in its last %s, has %v", s.path, lines, sample.of(s.cell, s.role))
	if sample.foreign > 0 {
		found += ", and " + field.Plural(sample.foreign, "event") + " of other cells"
	}
	if sample.bad > 0 {
		found += "; " + sample.badLines().Error()
	}
	if warning := sample.doubts.warning(); warning != nil {
		found += "; warning: " + warning.Error()
	}
	if sample.lines == 0 && s.config.Log != nil {
		found += "; warning: it is empty, so nothing shows that the core logs its rejections there"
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

package source

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"sond/internal/agent/tail"
	"sond/internal/field"
)

const (
	// lateBy is how long before a count a line must be stamped to be of an earlier one.
	lateBy = 2 * time.Second
	// maxCausesNamed bounds the causes that a warning lists.
	maxCausesNamed = 5
)

// logDoubts are the signs, in one count, that a log has had more attempts than were counted.
type logDoubts struct {
	unmatched, late int      // phones
	causes          []string // of the unmatched
	// setUp is a fault of the core's logging, which every count will have.
	setUp error
}

const unbuffer = "have systemd append srsEPC's console output to a file, and read that"

// doubt takes a rejection that is not counted.
func (c *lineCounts) doubt(e event, late bool) {
	if !c.isNew(e.phone, doubted) {
		return
	}
	d := &c.doubts
	if late {
		d.late++
		return
	}
	d.unmatched++
	if e.cause != "" && len(d.causes) < maxCausesNamed && !slices.Contains(d.causes, e.cause) {
		d.causes = append(d.causes, e.cause)
	}
}

// checkSetUp says why a log cannot be trusted to show each attempt as it comes, by the lines so far.
func (p *logParser) checkSetUp(path string) error {
	switch {
	case p.levelHides():
		return fmt.Errorf("its level seems to hide rejections; set the core's logger.level to %s", p.rules.level.name)
	case p.rules.stamp != nil && tail.EndsMidLine(path):
		return errors.New("it ends within a line, so attempts wait in the core's buffer; " + unbuffer)
	}
	return nil
}

// warning is nil if there is no doubt.
func (d logDoubts) warning() error {
	switch {
	case d.setUp != nil:
		return d.setUp
	case d.late > 0:
		return fmt.Errorf("the core's buffer held back %s of earlier slots; %s", field.Plural(d.late, "attempt"), unbuffer)
	case d.unmatched == 0:
		return nil
	}
	var causes string
	if d.causes != nil {
		causes = ", with cause " + strings.Join(d.causes, " or ")
	}
	return fmt.Errorf("it has %s that its preset or pattern does not count%s; "+
		"give a pattern that matches strangers' rejections, and an ignore for any others",
		field.Plural(d.unmatched, "rejection"), causes)
}

// outweigh says whether the doubts leave nothing of a count. A doubtful zero is never reported.
// An operator's pattern may rightly match one of several lines that each attempt gives.
func (d logDoubts) outweigh(attempts int, byPreset bool) bool {
	return d.warning() != nil && (attempts == 0 || byPreset && d.unmatched+d.late > attempts)
}

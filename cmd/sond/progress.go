package main

import (
	"fmt"
	"os"
	"strings"
	"sync"
)

// A progress line goes to standard error. A terminal gets a bar; a log gets a line for each quarter.
type progress struct {
	unit     string
	terminal bool

	mu    sync.Mutex
	shown int64 // steps of the bar, or quarters
}

func newProgress(unit string) *progress {
	return &progress{unit: unit, terminal: isTerminal(os.Stderr)}
}

func (p *progress) update(done, total int64) {
	const width = 30
	steps := int64(4)
	if p.terminal {
		steps = 200
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if done*steps/total <= p.shown {
		return
	}
	p.shown = done * steps / total
	if !p.terminal {
		fmt.Fprintf(os.Stderr, "%d of %d %s\n", done, total, p.unit)
		return
	}
	filled := int(width * done / total)
	fmt.Fprintf(os.Stderr, "\r[%s%s] %d of %d %s", strings.Repeat("#", filled), strings.Repeat(".", width-filled), done, total, p.unit)
}

func (p *progress) finish() {
	if p.terminal {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}

//go:build unix

package test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"sond/internal/testkit"
)

// A logLine has the fields of both programs' logs that tests look at.
type logLine struct {
	Msg, GRPC, HTTP, Cell, Verdict string
	Slot                           int64
}

// A process is one of the programs, with a JSON log.
type process struct {
	cmd  *exec.Cmd
	done chan struct{}

	mu      sync.Mutex
	lines   []logLine
	raw     []byte
	changed chan struct{}
}

// start runs a program in dir. It is one of today's, unless it is named by its whole path.
func start(dir, program string, args ...string) (*process, error) {
	if !filepath.IsAbs(program) {
		program = filepath.Join(bin, program)
	}
	args = append(args, "--log-format=json", "--log-level=debug")
	p := &process{done: make(chan struct{}), changed: make(chan struct{}, 1)}
	p.cmd = exec.Command(program, args...) //nolint:noctx,gosec // stop ends it, and the program is ours
	p.cmd.Dir = dir
	stderr, err := p.cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(p.done)
		for scanner := bufio.NewScanner(stderr); scanner.Scan(); {
			var line logLine
			_ = json.Unmarshal(scanner.Bytes(), &line)
			p.mu.Lock()
			p.lines = append(p.lines, line)
			p.raw = fmt.Appendln(p.raw, scanner.Text())
			p.mu.Unlock()
			select {
			case p.changed <- struct{}{}:
			default:
			}
		}
		_ = p.cmd.Wait()
	}()
	return p, nil
}

// await returns the nth line with a message, once it is logged. Late reports, whose number varies, do not count.
func (p *process) await(msg string, n int) (logLine, error) {
	timeout, ended := time.After(testkit.Patience), false
	for {
		p.mu.Lock()
		lines, raw, left := p.lines, p.raw, n
		p.mu.Unlock()
		for _, line := range lines {
			if line.Msg != msg || line.Verdict == "late" {
				continue
			}
			if left--; left == 0 {
				return line, nil
			}
		}
		if ended {
			return logLine{}, fmt.Errorf("%s did not log %q %d times:\n%s", p.cmd.Path, msg, n, raw)
		}
		select {
		case <-p.changed:
		case <-p.done:
			ended = true
		case <-timeout:
			ended = true
		}
	}
}

// stop signals the process, and returns its exit code.
func (p *process) stop(signal syscall.Signal) int {
	_ = p.cmd.Process.Signal(signal)
	select {
	case <-p.done:
	case <-time.After(testkit.Patience):
		_ = p.cmd.Process.Kill()
		<-p.done
	}
	return p.cmd.ProcessState.ExitCode()
}

// serve starts a controller, on free ports unless flags name others, and returns the line that says where it listens.
func serve(dir string, flags ...string) (*process, logLine, error) {
	return serveWith("sond", dir, flags...)
}

func serveWith(sond, dir string, flags ...string) (*process, logLine, error) {
	args := append([]string{"serve", "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0"}, flags...)
	p, err := start(dir, sond, args...)
	if err != nil {
		return nil, logLine{}, err
	}
	line, err := p.await("serving", 1)
	if err != nil {
		p.stop(syscall.SIGKILL)
	}
	return p, line, err
}

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"

	"google.golang.org/grpc"

	"sond/internal/daemon"
	"sond/internal/link"
)

// A controller is sond serve in a process of its own, and its admin's connection.
type controller struct {
	admin    link.Target
	conn     *grpc.ClientConn
	httpAddr string

	cmd      *exec.Cmd
	logEnded chan struct{}
}

// A logLine has the fields of the controller's log that matter here.
type logLine struct{ Level, Msg, GRPC, HTTP string }

// startController returns once the controller serves.
func startController(ctx context.Context, program, dir string) (*controller, error) {
	cmd := exec.CommandContext(ctx, program, "serve", //nolint:gosec // the program to be measured
		"--data-dir", dir, "--grpc-addr", "127.0.0.1:0", "--http-addr", "127.0.0.1:0", "--log-format", "json",
		"--max-rate", "1000000") // one admin makes the whole fleet at once
	log, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	c := &controller{cmd: cmd, logEnded: make(chan struct{})}
	serving := make(chan logLine, 1)
	go c.followLog(log, serving)
	select {
	case line := <-serving:
		c.httpAddr = line.HTTP
		err = c.dial(dir, line.GRPC)
	case <-c.logEnded:
		err = fmt.Errorf("%s did not start", program)
	}
	if err != nil {
		return nil, errors.Join(err, c.stop())
	}
	return c, nil
}

// followLog passes on the line that says where the controller listens, and shows its errors.
func (c *controller) followLog(log io.Reader, serving chan<- logLine) {
	defer close(c.logEnded)
	lines := bufio.NewScanner(log)
	for lines.Scan() {
		var line logLine
		err := json.Unmarshal(lines.Bytes(), &line)
		switch {
		case err != nil || line.Level == "ERROR":
			fmt.Fprintln(os.Stderr, lines.Text())
		case line.Msg == "serving":
			serving <- line
		}
	}
}

func (c *controller) dial(dir, addr string) (err error) {
	c.admin, err = link.ReadCredential(filepath.Join(dir, daemon.AdminFile))
	if err != nil {
		return err
	}
	c.admin.Addrs = []string{addr}
	c.conn, err = link.Dial(c.admin)
	return err
}

func (c *controller) stop() error {
	if c.conn != nil {
		_ = c.conn.Close()
	}
	_ = c.cmd.Process.Signal(syscall.SIGTERM) // if it has ended already, Wait says how
	<-c.logEnded
	return c.cmd.Wait()
}

// scrape fetches /metrics as Prometheus does, gzipped.
func (c *controller) scrape(ctx context.Context) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "https://"+c.httpAddr+"/metrics", nil)
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+c.admin.Token)
	transport := &http.Transport{TLSClientConfig: c.admin.TLS, DisableKeepAlives: true}
	reply, err := transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer func() { _ = reply.Body.Close() }()
	if reply.StatusCode != http.StatusOK {
		return errors.New("/metrics answered " + reply.Status)
	}
	_, err = io.Copy(io.Discard, reply.Body)
	return err
}

// residentBytes is the controller's memory as Linux sees it, garbage included.
// It leaves out the store's pages, which the kernel may drop.
func (c *controller) residentBytes() (float64, error) {
	kib, err := c.procFigure("status", `RssAnon:\s+(\d+) kB`)
	return 1024 * kib, err
}

// writtenBytes is what the controller has sent to the disk.
func (c *controller) writtenBytes() (float64, error) {
	return c.procFigure("io", `\nwrite_bytes: (\d+)`)
}

func (c *controller) procFigure(file, pattern string) (float64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", c.cmd.Process.Pid, file))
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	if match == nil {
		return 0, errors.Join(errors.New("these figures need Linux's /proc"), err)
	}
	return strconv.ParseFloat(string(match[1]), 64)
}

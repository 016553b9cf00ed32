package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"time"
)

// A child is a server in a process of its own.
type child struct {
	grpcAddr, httpAddr string
	startup            time.Duration

	cmd *exec.Cmd
	in  io.WriteCloser
	out *bufio.Reader
}

func startChild(ctx context.Context, role, dir string) (*child, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	c := &child{cmd: exec.CommandContext(ctx, self, dir)} //nolint:gosec // this very program
	c.cmd.Env, c.cmd.Stderr = append(os.Environ(), roleVariable+"="+role), os.Stderr
	out, errOut := c.cmd.StdoutPipe()
	c.in, err = c.cmd.StdinPipe()
	began := time.Now()
	if err := errors.Join(err, errOut, c.cmd.Start()); err != nil {
		return nil, err
	}
	c.out = bufio.NewReader(out)
	if _, err := fmt.Fscanln(c.out, &c.grpcAddr, &c.httpAddr); err != nil {
		return nil, fmt.Errorf("the %s did not start: %w", role, errors.Join(err, c.stop()))
	}
	c.startup = time.Since(began)
	return c, nil
}

func (c *child) stop() error { return errors.Join(c.in.Close(), c.cmd.Wait()) }

func (c *child) tell(command string) string {
	_, _ = fmt.Fprintln(c.in, command) // a child that has died fails the next call
	reply, _ := c.out.ReadString('\n')
	return reply
}

// liveBytes is the child's heap and stacks after a collection.
func (c *child) liveBytes() (bytes float64, err error) {
	_, err = fmt.Sscan(c.tell("memory"), &bytes)
	return bytes, err
}

// residentBytes is the child's memory as Linux sees it, garbage included, but for the store's pages, which are the kernel's to drop.
func (c *child) residentBytes() (float64, error) {
	kib, err := c.figure("status", `RssAnon:\s+(\d+) kB`)
	return 1024 * kib, err
}

// writtenBytes is what the child has sent to the disk.
func (c *child) writtenBytes() (float64, error) { return c.figure("io", `\nwrite_bytes: (\d+)`) }

func (c *child) figure(file, pattern string) (float64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", c.cmd.Process.Pid, file))
	if m := regexp.MustCompile(pattern).FindSubmatch(text); m != nil {
		return strconv.ParseFloat(string(m[1]), 64)
	}
	return 0, errors.Join(errors.New("these figures need Linux's /proc"), err)
}

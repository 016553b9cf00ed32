// Package command runs an operator's own programs, with a time limit and no shell.
package command

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
	"sond/internal/textfile"
)

const maxOutput = 64 << 10

// A Command is a program and its arguments, in which {name} stands for a variable.
// Each variable is also in the program's environment, as SOND_NAME.
type Command struct {
	args    []string
	dir     string
	timeout time.Duration
}

// Variables holds values by name.
type Variables map[string]string

var placeholder = regexp.MustCompile(`\$?\{[a-z_]+\}`)

// New checks a command, which will run in dir and may use the named variables.
// Its error is a [field.Error] at path.
func New(path string, args []string, dir string, timeout time.Duration, variables ...string) (*Command, error) {
	if len(args) == 0 || args[0] == "" {
		return nil, field.Errorf(path, "is required: a program and its arguments, as a list")
	}
	for i, arg := range args {
		for _, found := range placeholder.FindAllString(arg, -1) {
			// Braces are common in other languages too, so only a near miss is taken for a slip.
			name := strings.Trim(found, "{}")
			if near, ok := field.Nearest(name, variables); ok && near != name && found[0] != '$' {
				return nil, field.Errorf(field.Index(path, i), "unknown variable %s; did you mean {%s}?", found, near)
			}
		}
	}
	program, err := lookPath(args[0], dir)
	if err != nil {
		if strings.Contains(args[0], " ") {
			err = fmt.Errorf("%w; no shell splits it, so make each argument an item of the list", err)
		}
		return nil, field.Under(field.Index(path, 0), err)
	}
	return &Command{args: slices.Concat([]string{program}, args[1:]), dir: dir, timeout: timeout}, nil
}

// Timeout reads a command's time limit.
func Timeout(text string) (time.Duration, error) {
	return field.Duration("timeout", text, 30*time.Second, 10*time.Millisecond, time.Hour)
}

func lookPath(program, dir string) (string, error) {
	if filepath.Base(program) != program && !filepath.IsAbs(program) {
		var err error
		program, err = filepath.Abs(filepath.Join(dir, program))
		if err != nil {
			return "", err
		}
	}
	found, err := exec.LookPath(program)
	if failure, ok := errors.AsType[*exec.Error](err); ok {
		err = fmt.Errorf("cannot run %s: %w", field.Quote(program), failure.Err)
	}
	return found, err
}

// Run returns what the program printed, trimmed.
func (c *Command) Run(ctx context.Context, variables Variables) (string, error) {
	tooSlow := fmt.Errorf("it took longer than its timeout of %s", field.ShortDuration(c.timeout))
	ctx, cancel := context.WithTimeoutCause(ctx, c.timeout, tooSlow)
	defer cancel()
	var args []string
	for _, arg := range c.args[1:] {
		args = append(args, placeholder.ReplaceAllStringFunc(arg, func(found string) string {
			if value, ok := variables[strings.Trim(found, "{}")]; ok {
				return value
			}
			return found
		}))
	}
	var stdout, stderr boundedBuffer
	cmd := exec.CommandContext(ctx, c.args[0], args...) //nolint:gosec // running the operator's command is the point
	cmd.Dir = c.dir
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	cmd.Env = os.Environ()
	for name, value := range variables {
		cmd.Env = append(cmd.Env, "SOND_"+strings.ToUpper(name)+"="+value)
	}
	// A child left in the background, such as ssh's control master, may hold the pipes for ever.
	cmd.WaitDelay = time.Second
	killWithChildren(cmd)

	err := cmd.Run()
	switch {
	case errors.Is(err, exec.ErrWaitDelay):
		err = nil
	case err != nil && ctx.Err() != nil:
		err = context.Cause(ctx)
	case err != nil && stderr.kept.Len() > 0:
		lines := strings.Split(strings.TrimSpace(stderr.kept.String()), "\n")
		err = fmt.Errorf("%w: %.300s", err, Mask(lines[len(lines)-1]))
	}
	if err == nil && stdout.overflowed {
		err = fmt.Errorf("it printed more than %d KiB", maxOutput>>10)
	}
	var text []byte
	if err == nil {
		text, err = textfile.Decode(stdout.kept.Bytes())
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", filepath.Base(c.args[0]), err)
	}
	return string(bytes.TrimSpace(text)), nil
}

var longNumber = regexp.MustCompile(`\d{9,}`)

// Mask makes a program's output fit for the log, by hiding numbers as long as a subscriber's.
func Mask(output string) string { return longNumber.ReplaceAllString(output, "***") }

type boundedBuffer struct {
	kept       bytes.Buffer
	overflowed bool
}

func (b *boundedBuffer) Write(p []byte) (int, error) {
	room := maxOutput - b.kept.Len()
	b.overflowed = b.overflowed || len(p) > room
	b.kept.Write(p[:min(room, len(p))])
	return len(p), nil
}

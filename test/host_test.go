//go:build linux

package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

// A loopback stands in for a network: each host's port becomes a free one on this machine.
type loopback map[string]string

// A host runs the command lines of a unit, a container or a pod on this machine, with only their paths and addresses changed.
type host struct {
	t       *testing.T
	name    string
	network loopback
	mounts  map[string]string // its folders, to this machine's
	env     []string
}

var hostAndPort = regexp.MustCompile(`([\w.-]*):(\d{4})\b`)

func (h host) translate(arg string) string {
	arg = hostAndPort.ReplaceAllStringFunc(arg, func(addr string) string {
		switch name, port, _ := strings.Cut(addr, ":"); name {
		case "", "0.0.0.0", "127.0.0.1", "localhost":
			addr = h.name + ":" + port
		}
		if h.network[addr] == "" {
			h.network[addr] = etcdtest.FreeAddr(h.t)
		}
		return h.network[addr]
	})
	start := strings.Index(arg, "=") + 1
	if !filepath.IsAbs(arg[start:]) {
		return arg
	}
	for folder, here := range h.mounts {
		if rest, ok := strings.CutPrefix(arg[start:]+"/", folder+"/"); ok {
			return arg[:start] + filepath.Join(here, rest)
		}
	}
	h.t.Fatalf("%s has nothing mounted for %s", h.name, arg)
	return ""
}

func (h host) translateAll(args []string) (translated []string) {
	for _, arg := range args {
		translated = append(translated, h.translate(arg))
	}
	return translated
}

func (h host) command(name string, args ...string) *exec.Cmd {
	cmd := program(h.t, os.TempDir(), append([]string{name}, h.translateAll(args)...)...)
	cmd.Env = append(cmd.Env, h.translateAll(h.env)...)
	return cmd
}

// await runs a command until it succeeds.
func (h host) await(name string, args ...string) (out string) {
	h.t.Helper()
	testkit.Eventually(h.t, func() (err error) {
		out, err = tryCommand(h.command(name, args...))
		return err
	})
	return out
}

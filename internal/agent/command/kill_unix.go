//go:build unix

package command

import (
	"os/exec"
	"syscall"
)

// killWithChildren keeps a script's child from setting a power after the script's time is up.
func killWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}

//go:build unix

package tail

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// explainDenial names the group that may read a file. Rotation often leaves a log to its group alone.
func explainDenial(path string, denial error) error {
	const groupMayRead = 0o040
	info, err := os.Stat(path)
	if err != nil || !errors.Is(denial, fs.ErrPermission) || info.Mode()&groupMayRead == 0 {
		return denial
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return denial
	}
	name := strconv.FormatUint(uint64(stat.Gid), 10)
	if group, err := user.LookupGroupId(name); err == nil {
		name = group.Name
	}
	return fmt.Errorf("%w; add the agent's user to the group %s, and restart the agent", denial, name)
}

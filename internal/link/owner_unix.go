//go:build unix

package link

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner gives a draft the owner of the file that it will replace, as when root edits a service's file.
func keepOwner(draft *os.File, old fs.FileInfo) error {
	stat := old.Sys().(*syscall.Stat_t)
	err := draft.Chown(int(stat.Uid), int(stat.Gid))
	if int(stat.Uid) == os.Geteuid() {
		return nil // an owner may be unable to give a file the group that root gave it, and can read it without
	}
	return err
}

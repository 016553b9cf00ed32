package daemon

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"sond/internal/link"
	"sond/internal/wholefile"
)

// keepFilesCurrent has the files of the data folder follow the authority, until ctx ends.
func (d *Daemon) keepFilesCurrent(ctx context.Context) {
	for {
		state := d.parts.Keyring.State()
		if err := errors.Join(d.writeAuthority(state.Trusted()), d.updateAdmin(state.Trusted())); err != nil {
			d.parts.Log.ErrorContext(ctx, "cannot write the fleet's authority into the data folder", "error", err)
		}
		select {
		case <-state.Outdated.Done():
		case <-ctx.Done():
			return
		}
	}
}

// writeAuthority leaves alone a file that is right, as a full disk must not keep a daemon from starting.
func (d *Daemon) writeAuthority(a link.Authority) error {
	path := filepath.Join(d.dataDir, AuthorityFile)
	if text, _ := os.ReadFile(path); string(text) == a.PEM() {
		return nil
	}
	return wholefile.Write(path, wholefile.Replace, func(draft *os.File) error {
		_, err := draft.WriteString(a.PEM())
		return errors.Join(err, draft.Chmod(0o644)) // a certificate is no secret
	})
}

// updateAdmin leaves alone a file that is of another fleet, or that an operator has made trust something else.
func (d *Daemon) updateAdmin(a link.Authority) error {
	path := filepath.Join(d.dataDir, AdminFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	file, err := link.ReadCredential(path)
	if err != nil || file.Authority == nil || file.Authority.Equal(a) {
		return err
	}
	if caller, _ := d.parts.Credentials.ByToken(file.Token); caller == nil {
		return nil
	}
	return link.SetAuthority(path, a)
}

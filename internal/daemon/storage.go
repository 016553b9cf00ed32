package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"sond/internal/boltfile"
	"sond/internal/field"
	"sond/internal/store"
	"sond/internal/store/archive"
	"sond/internal/store/etcd"
	"sond/internal/wholefile"
)

// The retention of each store, unless it is given. etcd's whole quota is 2 GiB by default.
var (
	boltRetention = store.Retention{HistorySlots: 2976, AuditEntries: 10_000} // 31 days of 15 minutes
	etcdRetention = store.Retention{HistorySlots: 192, AuditEntries: 200}
)

// Storage says where a store is, and how much it keeps.
type Storage struct {
	DataDir    string
	Durability boltfile.Durability
	// Etcd is used in place of a file in DataDir if it has URLs.
	Etcd etcd.Options
	// Nil takes the store's default, and 0 keeps all.
	HistorySlots, AuditEntries *int64
}

func (s Storage) path() string { return filepath.Join(s.DataDir, store.FileName) }

func (s Storage) retention() (store.Retention, error) {
	r := boltRetention
	if s.Etcd.URLs != nil {
		r = etcdRetention
	}
	r.HistorySlots = field.Or(s.HistorySlots, r.HistorySlots)
	r.AuditEntries = field.Or(s.AuditEntries, r.AuditEntries)
	switch {
	case r.HistorySlots != 0 && r.HistorySlots < store.LeastHistory:
		return r, fmt.Errorf("--history-slots must be at least %d, or 0 to keep all", store.LeastHistory)
	case r.AuditEntries < 0:
		return r, errors.New("--audit-entries cannot be negative; 0 keeps all")
	}
	return r, nil
}

// Open opens the store, or makes it. The second result is nil unless it is in etcd.
func (s Storage) Open(ctx context.Context) (opened *store.Store, shared *etcd.Backend, err error) {
	opened = &store.Store{}
	opened.Retention, err = s.retention()
	switch {
	case err != nil:
	case s.Etcd.URLs != nil:
		shared, err = s.openEtcd(ctx)
		opened.Backend = shared
	default:
		opened.Backend, err = store.OpenBolt(s.path(), s.Durability)
	}
	return opened, shared, err
}

// openEtcd starts no empty fleet beside one in the data folder, whose admin credential it would replace.
func (s Storage) openEtcd(ctx context.Context) (*etcd.Backend, error) {
	if _, err := os.Stat(s.path()); err != nil {
		return etcd.Open(ctx, s.Etcd)
	}
	shared, err := etcd.OpenExisting(ctx, s.Etcd)
	if errors.Is(err, etcd.ErrNoStore) {
		err = fmt.Errorf("%w, while %s holds a fleet; "+
			"move that with 'sond restore', or give another --data-dir for a new one", err, s.path())
	}
	return shared, err
}

// Restore makes the store from a dump. There must be none yet, and there is none to open until all of it is written.
func (s Storage) Restore(ctx context.Context, dump archive.Dump) (sum archive.Summary, err error) {
	to := &store.Store{}
	to.Retention, err = s.retention()
	if err != nil {
		return sum, err
	}
	if s.Etcd.URLs != nil {
		shared, err := etcd.OpenEmpty(ctx, s.Etcd)
		if err != nil {
			return sum, err
		}
		to.Backend = shared
		sum, err = archive.Restore(dump, to)
		if err == nil {
			err = shared.Finish(ctx)
		} else {
			_ = shared.Abandon(context.WithoutCancel(ctx)) // failing that, the next restore clears it
		}
		return sum, errors.Join(err, to.Close())
	}
	exists := fmt.Errorf("%s exists already, and a restore overwrites nothing; "+
		"move it away, or give another --data-dir", s.path())
	if _, err := os.Lstat(s.path()); err == nil {
		return sum, exists
	}
	err = wholefile.Make(s.path(), wholefile.New, func(draft string) (err error) {
		to.Backend, err = store.OpenBolt(draft, s.Durability)
		if err != nil {
			return err
		}
		sum, err = archive.Restore(dump, to)
		return errors.Join(err, to.Close())
	})
	if errors.Is(err, fs.ErrExist) {
		err = exists
	}
	return sum, err
}

package daemon

import (
	"errors"
	"strings"
	"testing"

	"sond/internal/boltfile"
	"sond/internal/record"
	"sond/internal/store"
	"sond/internal/store/etcd"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

func TestAFleetComesIntoEtcdWholeOrNotAtAll(t *testing.T) {
	file := Storage{DataDir: t.TempDir(), Durability: boltfile.Throwaway}
	shared := file
	shared.Etcd = etcd.Options{URLs: []string{etcdtest.Start(t).URL}}
	source, _, err := file.Open(t.Context())
	testkit.Must(t, err)
	defer func() { testkit.Must(t, source.Close()) }()
	testkit.Must(t, source.CreateAuthority(&record.Authority{}))

	broken := errors.New("the file ends here")
	if _, err := shared.Restore(t.Context(), func(visit func(store.Pair) error) error { return errors.Join(source.Dump(visit), broken) }); !errors.Is(err, broken) {
		t.Errorf("a restore that breaks off gives %v", err)
	}
	if _, _, err := shared.Open(t.Context()); !errors.Is(err, etcd.ErrNoStore) || !strings.Contains(err.Error(), "sond.db holds a fleet; move that with 'sond restore'") {
		t.Fatalf("an empty etcd beside a file gives %v", err)
	}

	_, err = shared.Restore(t.Context(), source.Dump)
	testkit.Must(t, err)
	moved, _, err := shared.Open(t.Context())
	testkit.Must(t, err)
	if authority, err := moved.Authority(); authority == nil || moved.Retention != etcdRetention {
		t.Errorf("it has the retention %v, and no authority: %v", moved.Retention, err)
	}
	testkit.Must(t, moved.Close())
}

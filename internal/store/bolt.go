package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"

	bolt "go.etcd.io/bbolt"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/power"
	"sond/internal/record"
)

// FileName is the store's name in the data folder.
const FileName = "sond.db"

var format = boltfile.Format{Kind: "sond store", Version: 1, Program: "sond"}

// A key is the site's name, a zero byte, one of these kinds, and for some a
// suffix. The newest history lies next to the state, so a slot dirties few pages.
const (
	configKind  = 'c'
	tallyKind   = 'e' // then the setting's key
	historyKind = 'h' // then the slot, big-endian
	modelKind   = 'm'
	stateKind   = 's'
)

func sitePrefix(site string) []byte { return append([]byte(site), 0) }

func key(site string, kind byte) []byte { return append(sitePrefix(site), kind) }

func historyKey(site string, slot int64) []byte {
	return binary.BigEndian.AppendUint64(key(site, historyKind), uint64(max(0, slot)))
}

// Bolt is the embedded Store.
type Bolt struct{ file *boltfile.File }

// OpenBolt opens the store in a data folder, or makes it.
func OpenBolt(dir string, durability boltfile.Durability) (*Bolt, error) {
	file, err := boltfile.Open(filepath.Join(dir, FileName), format, durability)
	if err != nil {
		return nil, err
	}
	return &Bolt{file}, nil
}

// Names implements Store. It seeks from site to site, so history costs it nothing.
func (s *Bolt) Names() (names []string, err error) {
	err = s.file.View(func(b *bolt.Bucket) error {
		c := b.Cursor()
		for k, _ := c.First(); k != nil; {
			name, _, ok := bytes.Cut(k, []byte{0})
			if !ok || len(names) > 0 && string(name) <= names[len(names)-1] {
				return fmt.Errorf("%w: record %.100q is out of place", boltfile.ErrDamaged, k)
			}
			names = append(names, string(name))
			k, _ = c.Seek([]byte(string(name) + "\x01"))
		}
		return nil
	})
	return names, err
}

// Load implements Store.
func (s *Bolt) Load(site string) (*record.Snapshot, error) {
	snapshot := &record.Snapshot{Config: &sonv1.Site{}, State: &record.State{}}
	err := s.file.View(func(b *bolt.Bucket) error {
		c := b.Cursor()
		if k, _ := c.Seek(sitePrefix(site)); !bytes.HasPrefix(k, sitePrefix(site)) {
			return ErrNotFound
		}
		config, state, tallies := key(site, configKind), key(site, stateKind), key(site, tallyKind)
		if err := boltfile.Decode(config, b.Get(config), snapshot.GetConfig()); err != nil {
			return err
		}
		for k, v := c.Seek(tallies); bytes.HasPrefix(k, tallies); k, v = c.Next() {
			t := &record.Tally{}
			if err := boltfile.Decode(k, v, t); err != nil {
				return err
			}
			snapshot.Tallies = append(snapshot.Tallies, t)
		}
		if model := key(site, modelKind); b.Get(model) != nil {
			snapshot.Model = &record.Model{}
			if err := boltfile.Decode(model, b.Get(model), snapshot.GetModel()); err != nil {
				return err
			}
		}
		return boltfile.Decode(state, b.Get(state), snapshot.GetState())
	})
	if err != nil {
		return nil, err
	}
	return snapshot, nil
}

// Commit implements Store.
func (s *Bolt) Commit(changes []*record.Change) error {
	return s.file.Update(func(b *bolt.Bucket) error {
		for _, change := range changes {
			if err := apply(b, change); err != nil {
				return err
			}
		}
		return nil
	})
}

func apply(b *bolt.Bucket, c *record.Change) (err error) {
	if c.Delete {
		return deletePrefix(b, sitePrefix(c.Site))
	}
	if c.DropTallies {
		err = deletePrefix(b, key(c.Site, tallyKind))
	}
	if c.Config != nil {
		err = errors.Join(err, boltfile.Put(b, key(c.Site, configKind), c.Config))
	}
	if c.Model != nil {
		err = errors.Join(err, boltfile.Put(b, key(c.Site, modelKind), c.Model))
	} else if c.DropModel {
		err = errors.Join(err, b.Delete(key(c.Site, modelKind)))
	}
	for _, t := range c.Tallies {
		err = errors.Join(err, boltfile.Put(b, append(key(c.Site, tallyKind), power.Setting(t.GetSettingDbm()).Key()...), t))
	}
	for _, r := range c.History {
		err = errors.Join(err, boltfile.Put(b, historyKey(c.Site, r.GetSlot()), r))
	}
	return errors.Join(err, boltfile.Put(b, key(c.Site, stateKind), c.State))
}

func deletePrefix(b *bolt.Bucket, prefix []byte) error {
	c := b.Cursor()
	// Next can skip a key after a Delete. Seeking the deleted key does not, and unlike
	// seeking the prefix it does not walk again over the pages already emptied.
	for k, _ := c.Seek(prefix); bytes.HasPrefix(k, prefix); k, _ = c.Seek(k) {
		if err := c.Delete(); err != nil {
			return err
		}
	}
	return nil
}

// History implements Store.
func (s *Bolt) History(site string, r Range) (records []*sonv1.SlotRecord, err error) {
	err = s.file.View(func(b *bolt.Bucket) error {
		c, from := b.Cursor(), historyKey(site, r.From)
		k, v := c.Seek(from)
		step := c.Next
		if r.Backward {
			if step = c.Prev; !bytes.Equal(k, from) {
				k, v = step()
			}
		}
		for prefix := key(site, historyKind); bytes.HasPrefix(k, prefix) && len(records) < r.Limit; k, v = step() {
			slot := &sonv1.SlotRecord{}
			if err := boltfile.Decode(k, v, slot); err != nil {
				return err
			}
			records = append(records, slot)
		}
		return nil
	})
	return records, err
}

// Close implements Store.
func (s *Bolt) Close() error { return s.file.Close() }

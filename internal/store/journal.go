package store

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"

	"sond/internal/boltfile"
)

const (
	// longestChain bounds the entries that a read of one site goes through.
	longestChain = 64
	// largestEntry is about where a batch fills pages of its own, and gains nothing from the journal.
	largestEntry = 2048
	// retirePace is how many old entries may go for each new one, so that no one commit pays for all.
	retirePace = 2
)

var entriesBucket, chainsBucket = []byte("journal"), []byte("chains")

// A journal lets the small writes of many sites share pages. In its own place among the records, each
// would have bbolt rewrite a leaf and a branch. Here it is added to one log, as the newest entry of its
// site's chain. Now and then the chain is folded into the records, all at once.
//
// It lives in the file alone, so bbolt's transactions cover it, and a start has nothing to recover.
type journal struct {
	records *bolt.Bucket
	entries *bolt.Bucket // by number; its sequence is the last number given
	chains  *bolt.Bucket // by site prefix; its sequence is how many there are
}

// journalOf returns the journal of a transaction. A file has none until it is first written to.
func journalOf(records *bolt.Bucket) (j journal, err error) {
	tx := records.Tx()
	j = journal{records, tx.Bucket(entriesBucket), tx.Bucket(chainsBucket)}
	if (j.entries == nil) != (j.chains == nil) {
		return j, fmt.Errorf("%w: half of its journal is missing", boltfile.ErrDamaged)
	}
	if !tx.Writable() {
		return j, nil
	}
	if j.entries, err = tx.CreateBucketIfNotExists(entriesBucket); err != nil {
		return j, err
	}
	// Keys are added at the end of the log or of a site's history, so a page that splits will get no more.
	j.entries.FillPercent, j.records.FillPercent = 1, 0.9
	j.chains, err = tx.CreateBucketIfNotExists(chainsBucket)
	return j, err
}

// check finds a chain that was lost or misnamed, which would set its site back without a word.
func (j journal) check() error {
	if j.chains == nil {
		return nil
	}
	var found uint64
	err := j.chains.ForEach(func(site, value []byte) error {
		found++
		return boltfile.Check(site, value)
	})
	if err == nil && found != j.chains.Sequence() {
		err = fmt.Errorf("%w: its journal has %d sites of %d", boltfile.ErrDamaged, found, j.chains.Sequence())
	}
	return err
}

// takes returns the site of a batch that belongs in the journal, or nil.
func (journal) takes(b Batch) (site []byte) {
	if site = siteOf(b.Anchor); b.After == 0 || len(b.Delete) > 0 {
		return nil
	}
	size := 0
	for _, p := range b.Put {
		if size += len(p.Key) + len(p.Value); size > largestEntry || !bytes.HasPrefix(p.Key, site) {
			return nil
		}
	}
	return site
}

func (j journal) add(site []byte, pairs []Pair) error {
	c, err := j.chain(site)
	if err != nil {
		return err
	}
	number, err := j.entries.NextSequence()
	if err != nil {
		return err
	}
	if err := j.entries.Put(entry{site, c.newest, pairs}.encode(number)); err != nil {
		return err
	}
	if c.length == 0 {
		if c.oldest, err = number, j.chains.SetSequence(j.chains.Sequence()+1); err != nil {
			return err
		}
	}
	c.newest, c.length = number, c.length+1
	if c.length == longestChain {
		return j.foldChain(site, c)
	}
	return j.chains.Put(site, c.encode(site))
}

func (j journal) chain(site []byte) (chain, error) { return decodeChain(site, j.chains.Get(site)) }

// sites returns those with a chain that a span may reach into.
func (j journal) sites(s Span) (sites [][]byte) {
	if j.chains == nil {
		return nil
	}
	if site := siteOf(s.From); site != nil {
		s.From = site
	}
	c := j.chains.Cursor()
	for site, _ := c.Seek(s.From); s.holds(site); site, _ = c.Next() {
		sites = append(sites, site)
	}
	return sites
}

// pending returns the pairs of a span that are newer than the records, in the order of their keys. Walked keeps each site's for the next span.
func (j journal) pending(s Span, walked map[string][]Pair) (all []Pair, err error) {
	for _, site := range j.sites(s) {
		if walked[string(site)] == nil {
			c, err := j.chain(site)
			if err == nil {
				walked[string(site)], err = j.pairs(site, c)
			}
			if err != nil {
				return nil, err
			}
		}
		for _, p := range walked[string(site)] {
			if s.holds(p.Key) {
				all = append(all, p)
			}
		}
	}
	return all, nil
}

// pairs returns the last value that a chain has for each key, in the order of the keys.
func (j journal) pairs(site []byte, c chain) ([]Pair, error) {
	pairs, cursor := make([]Pair, 0, c.length+2), j.entries.Cursor()
	var e entry
	for number := c.newest; number != 0; number = e.previous {
		key := entryKey(number)
		_, value := cursor.Seek(key)
		if err := e.decode(key, value); err != nil {
			return nil, err
		}
		if !bytes.Equal(e.site, site) || e.previous >= number {
			return nil, fmt.Errorf("%w: entry %d of its journal is out of place", boltfile.ErrDamaged, number)
		}
		for _, p := range slices.Backward(e.pairs) {
			if i, newer := slices.BinarySearchFunc(pairs, p.Key, func(p Pair, key []byte) int { return bytes.Compare(key, p.Key) }); !newer {
				pairs = slices.Insert(pairs, i, p)
			}
		}
	}
	slices.Reverse(pairs)
	return pairs, nil
}

// fold moves a site's pairs into the records. Their entries stay until they are the oldest.
func (j journal) fold(site []byte) error {
	c, err := j.chain(site)
	if err != nil || c.length == 0 {
		return err
	}
	return j.foldChain(site, c)
}

func (j journal) foldChain(site []byte, c chain) error {
	pairs, err := j.pairs(site, c)
	if err == nil {
		err = apply(j.records, Batch{Put: pairs})
	}
	if err == nil {
		err = j.chains.Delete(site)
	}
	if err != nil {
		return err
	}
	return j.chains.SetSequence(j.chains.Sequence() - 1)
}

// foldFor folds the sites that a batch touches, so that it can be applied to the records alone.
func (j journal) foldFor(b Batch) error {
	sites := [][]byte{siteOf(b.Anchor)}
	for _, span := range b.Delete {
		sites = append(sites, j.sites(span)...)
	}
	for _, p := range b.Put {
		sites = append(sites, siteOf(p.Key))
	}
	for _, site := range slices.CompactFunc(sites, bytes.Equal) {
		if err := j.fold(site); err != nil {
			return err
		}
	}
	return nil
}

// retire drops old entries, after some were added. It must look at every chain, so it runs about once for each round of the sites.
func (j journal) retire(added uint64) error {
	last, round := j.entries.Sequence(), max(1, j.chains.Sequence())
	if last/round == (last-added)/round {
		return nil
	}
	needed, err := j.oldestNeeded(last - min(last, longestChain*round))
	cursor := j.entries.Cursor()
	key, _ := cursor.First()
	for most := retirePace * max(round, added); err == nil && most > 0 && key != nil && bytes.Compare(key, entryKey(needed)) < 0; most-- {
		err = cursor.Delete()
		key, _ = cursor.Seek(key)
	}
	return err
}

// oldestNeeded returns the number of the oldest entry that is not folded. It first folds
// the chains that began before stale, or a site that has fallen silent would keep all that came after.
func (j journal) oldestNeeded(stale uint64) (oldest uint64, err error) {
	var silent [][]byte
	oldest = math.MaxUint64
	err = j.chains.ForEach(func(site, value []byte) error {
		c, err := decodeChain(site, value)
		if c.oldest < stale {
			silent = append(silent, site)
		} else {
			oldest = min(oldest, c.oldest)
		}
		return err
	})
	for i := 0; err == nil && i < len(silent); i++ {
		err = j.fold(silent[i])
	}
	return oldest, err
}

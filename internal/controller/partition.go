package controller

import (
	"context"
	"hash/fnv"
	"sync"

	"golang.org/x/sync/errgroup"

	"sond/internal/store"
)

// Partitions is the number of shares into which sites fall by their names. A controller owns whole ones.
// All controllers of a fleet must agree on it, and on PartitionOf.
const Partitions = 64

// concurrentLoads hides the round trips to a store on the network.
const concurrentLoads = 16

// PartitionOf returns the partition of a site.
func PartitionOf(site string) int {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(site))
	sum := hash.Sum32()
	return int((sum ^ sum>>16) % Partitions) // the low bits alone know nothing of a letter's high ones
}

type partition struct {
	mu      sync.RWMutex
	entries map[string]*entry // nil unless the controller owns the partition
	fence   store.Fence
	busy    sync.WaitGroup // the steps under way
}

func (c *Controller) partitionOf(site string) *partition { return &c.partitions[PartitionOf(site)] }

// ClaimAll is Claim for a store that no other controller uses.
func (c *Controller) ClaimAll() error {
	fences := map[int]store.Fence{}
	for p := range Partitions {
		fences[p] = store.Fence{}
	}
	return c.Claim(fences)
}

// Claim loads the sites of some partitions, brings them up to the present, and runs them, with each write
// under its partition's fence. A site that cannot be read is set aside. If the store fails, it has claimed none.
// It must not overlap a Claim or a Release of the same partition.
func (c *Controller) Claim(fences map[int]store.Fence) error {
	names, err := c.store.Names()
	if err != nil {
		return err
	}
	var entries []*entry
	loads, ctx := errgroup.WithContext(context.Background())
	loads.SetLimit(concurrentLoads)
	for _, name := range names {
		fence, claimed := fences[PartitionOf(name)]
		if !claimed || ctx.Err() != nil {
			continue
		}
		e := newEntry(name, fence)
		entries = append(entries, e)
		loads.Go(func() error { return c.load(e) })
	}
	if err := loads.Wait(); err != nil {
		return err
	}
	c.install(fences, entries)
	var catchUp errgroup.Group
	catchUp.SetLimit(maxGroup)
	for _, e := range entries {
		catchUp.Go(func() error {
			c.tick(e.name)
			return nil
		})
	}
	return catchUp.Wait()
}

func (c *Controller) install(fences map[int]store.Fence, entries []*entry) {
	byPartition := map[int]map[string]*entry{}
	for index := range fences {
		byPartition[index] = map[string]*entry{}
	}
	for _, e := range entries {
		byPartition[PartitionOf(e.name)][e.name] = e
	}
	for index, fence := range fences {
		p := &c.partitions[index]
		p.mu.Lock()
		p.entries = byPartition[index]
		p.fence = fence
		p.mu.Unlock()
	}
}

// Release stops running a partition's sites, once the steps under way have ended.
func (c *Controller) Release(index int) {
	p := &c.partitions[index]
	p.mu.Lock()
	entries := p.entries
	p.entries = nil
	p.mu.Unlock()
	p.busy.Wait()
	for _, e := range entries {
		e.stopTimer()
	}
}

// lock waits for a site's turn. The step that follows must end with unlock.
func (p *partition) lock(name string, needs need, r rank) (*entry, error) {
	for {
		e, err := p.admit(name, needs)
		if err != nil {
			return nil, err
		}
		if r == urgent {
			e = p.awaitUrgently(e)
		} else {
			e.turn <- struct{}{}
		}
		// Meanwhile the entry may have been overtaken, or its site deleted and made again.
		switch {
		case e == nil:
			p.busy.Done()
		case e.removed:
			p.unlock(e)
		default:
			return e, nil
		}
	}
}

func (p *partition) unlock(e *entry) {
	<-e.turn
	p.busy.Done()
}

// admit lets one step begin, which must end with p.busy.Done.
func (p *partition) admit(name string, needs need) (*entry, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	e := p.entries[name]
	switch {
	case p.entries == nil:
		return nil, ErrNotOwner
	case e == nil && needs != runningOrNoSite:
		return nil, &NotFoundError{name}
	case e == nil:
		e = newEntry(name, p.fence)
		p.entries[name] = e
	}
	p.busy.Add(1)
	return e, nil
}

func (p *partition) remove(e *entry) {
	e.removed = true
	e.stopTimer()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.entries, e.name)
}

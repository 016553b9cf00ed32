package agent

import (
	"context"
	"fmt"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/agenttest"
	"sond/internal/agent/driver"
	"sond/internal/agent/driver/acstest"
	"sond/internal/site"
	"sond/internal/store"
	"sond/internal/testkit"
	"sond/internal/yamlfile"
)

func Test750CellsLoseNoSlotAtAServerThatTakes20AtOnce(t *testing.T) {
	const sites = 375
	inWorld(t, timed("fixed", "2m"), func(t *testing.T, w *world) {
		devices := map[string]*acstest.Device{}
		drivers := driver.NewBuilder(&yamlfile.File{})
		keys := &driver.Config{GenieACS: &driver.GenieACSConfig{URL: "http://localhost:1", ModelConfig: driver.ModelConfig{Preset: "tr196-lte"}}}
		c := agentConfig(t.TempDir())
		c.SpoolLimit = DefaultSpoolLimit
		c.Sites = nil
		for i := range sites {
			spec := timed("fixed", "2m")
			spec.Name = fmt.Sprint("s", i)
			w.put(spec)
			s := Site{Name: spec.GetName()}
			for _, name := range []string{"a", "b"} {
				id := s.Name + name
				devices[id] = acstest.LTE(5)
				devices[id].CallsInAfter = 2 * time.Second
				cell := cellOf(agenttest.NewRadio(name, 5))
				var err error
				cell.Driver, err = drivers.New(keys, driver.Target{Device: id})
				testkit.Must(t, err)
				s.Cells = append(s.Cells, cell)
			}
			c.Sites = append(c.Sites, s)
		}
		acs := acstest.New(devices)
		acs.MaxSessions = 20
		for _, s := range c.Sites {
			for _, cell := range s.Cells {
				cell.Driver.(*driver.GenieACS).Client.Transport = acs
			}
		}
		w.serve()
		w.background(func(ctx context.Context) error { return Run(ctx, c, quiet, w.dialer()) })
		until(12)
		for _, s := range c.Sites {
			pin := func(s *site.Site, cmd site.Command) error { return s.Pin(cmd, "a", new(10.0)) }
			_, err := w.Command(s.Name, site.Command{}, pin)
			testkit.Must(t, err)
		}
		until(32)
		for _, s := range c.Sites {
			slots, err := w.History(s.Name, store.Range{From: 1, Limit: 10})
			testkit.Must(t, err)
			if len(slots) != 3 || agenttest.Applied(slots[1])["a"] != 10 {
				t.Fatalf("%s has the slots %v", s.Name, slots)
			}
			for _, slot := range slots {
				if slot.GetSkipReason() != sonv1.SkipReason_SKIP_REASON_UNSPECIFIED {
					t.Fatalf("%s lost a slot: %v", s.Name, slot)
				}
			}
		}
		if acs.TurnedAway() != 0 {
			t.Errorf("the server turned away %d calls", acs.TurnedAway())
		}
	})
}

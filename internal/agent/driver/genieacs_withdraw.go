package driver

import (
	"context"
	"net/http"
	"slices"
	"time"

	"sond/internal/sleep"
)

const (
	withdrawTries = 3
	withdrawPause = 2 * time.Second
	// withdrawTime bounds all the tries, which go on even as the agent stops.
	withdrawTime = 10 * time.Second
)

// A purpose is why a task is made. A task replaces any other of its purpose that waits for the device.
type purpose string

const (
	toGet purpose = "get"
	toSet purpose = "set"
	// toCheck keeps a check from replacing or withdrawing the tasks of a running agent.
	toCheck purpose = "check"
)

func (g *GenieACS) uniqueKey(p purpose) string { return "sond-" + string(p) + ":" + g.power.path }

// withdraw deletes a task that was not done. Its id is empty if no reply came: the server stores a task
// before it answers, so it may have one all the same, or be just about to.
func (g *GenieACS) withdraw(ctx context.Context, p purpose, id string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), withdrawTime)
	defer cancel()
	for try := 1; ; try++ {
		var gone bool
		if id != "" {
			gone = g.delete(ctx, id)
		} else {
			found, deleted := g.deleteAll(ctx, p)
			gone = deleted && (found || try > 1 || p != toSet)
		}
		if gone {
			return
		}
		// A read that is left behind does no harm, and expires.
		if p != toSet {
			return
		}
		if try == withdrawTries || !sleep.For(ctx, withdrawPause) {
			g.strayWrite = true
			return
		}
	}
}

// withdrawStrayWrite deletes a write that may still wait, as any call to the device would set it off.
func (g *GenieACS) withdrawStrayWrite(ctx context.Context) {
	if g.strayWrite {
		_, deleted := g.deleteAll(ctx, toSet)
		g.strayWrite = !deleted
	}
}

// deleteAll deletes the device's tasks of one purpose. It says whether there were any, and whether none is left.
func (g *GenieACS) deleteAll(ctx context.Context, p purpose) (found, deleted bool) {
	tasks, err := query[queuedTask](ctx, g, "tasks", "device", nil)
	tasks = slices.DeleteFunc(tasks, func(t queuedTask) bool {
		return t.Device != g.device || t.UniqueKey != g.uniqueKey(p)
	})
	deleted = err == nil
	for _, t := range tasks {
		deleted = g.delete(ctx, t.ID) && deleted
	}
	return len(tasks) > 0, deleted
}

// delete fails while the device is connected.
func (g *GenieACS) delete(ctx context.Context, id string) (gone bool) {
	reply, err := g.Client.Do(ctx, queryTime, http.MethodDelete, "/tasks/"+escape(id), nil)
	return err == nil && (reply.Code == http.StatusOK || reply.Code == http.StatusNotFound)
}

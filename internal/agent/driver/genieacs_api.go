package driver

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
)

const (
	// sessionTime is how much longer than its timeout GenieACS may take over a task.
	sessionTime = 160 * time.Second
	// queryTime bounds a call that does not involve the device.
	queryTime = 20 * time.Second
	// taskLife is how long a task may outlive its timeout, should it not be deleted.
	taskLife = time.Minute
)

type task struct {
	Name      string      `json:"name"`
	Names     []string    `json:"parameterNames,omitempty"`
	Values    [][3]string `json:"parameterValues,omitempty"`
	UniqueKey string      `json:"uniqueKey"`
	Expiry    int         `json:"expiry"` // in seconds
}

type queuedTask struct {
	ID        string    `json:"_id"`
	Timestamp time.Time `json:"timestamp"`
	Device    string    `json:"device"`
	UniqueKey string    `json:"uniqueKey"`
}

// A leaf is a parameter in the server's cache.
type leaf struct {
	Value     json.RawMessage `json:"_value"`
	Type      string          `json:"_type"`
	Timestamp time.Time       `json:"_timestamp"`
	Writable  *bool           `json:"_writable"`
}

func (l leaf) text() string {
	var text string
	if json.Unmarshal(l.Value, &text) != nil {
		return string(l.Value) // a number or a boolean
	}
	return text
}

// run has the device do a task now or never: one that stayed queued would change a power at a time that nobody chose.
func (g *GenieACS) run(ctx context.Context, p purpose, t task) (queued queuedTask, err error) {
	if p != toCheck {
		g.withdrawStrayWrite(ctx)
	}
	t.UniqueKey = g.uniqueKey(p)
	t.Expiry = g.expiry(ctx)
	if t.Expiry < 1 || ctx.Err() != nil {
		return queued, cmp.Or(context.Cause(ctx), errors.New("no time is left for the task"))
	}
	body, err := json.Marshal(t)
	if err != nil {
		return queued, err
	}
	route := fmt.Sprintf("/devices/%s/tasks?connection_request&timeout=%d", escape(g.device), g.timeout.Milliseconds())
	reply, err := g.Client.Do(ctx, g.timeout+sessionTime, http.MethodPost, route, body)
	switch {
	case err != nil:
		g.withdraw(ctx, p, "")
		return queued, err
	case reply.Code == http.StatusNotFound:
		return queued, fmt.Errorf("GenieACS has no device %s; check url, and give the _id as GenieACS shows it, with its %% signs",
			field.Quote(g.device))
	case reply.Code/100 != 2:
		g.withdraw(ctx, p, "") // a proxy may have given up on a task that the server has
		return queued, fmt.Errorf("GenieACS answered %s", reply.Status)
	case json.Unmarshal(reply.Body, &queued) != nil || queued.ID == "" || queued.Timestamp.IsZero():
		return queued, fmt.Errorf("the answer was %s, but not a task; url must be that of GenieACS's API, on port 7557 by default",
			reply.Status)
	case reply.Code == http.StatusOK:
		return queued, nil
	}
	// A proxy may replace the reason in the status line.
	silent := "; it may be offline, or slower to call in than the timeout of " + field.ShortDuration(g.timeout)
	why := cmp.Or(g.fault(ctx, queued.ID), silent)
	err = fmt.Errorf("device %s did not do %s: %s%s", field.Quote(g.device), t.Name, reply.Status, why)
	g.withdraw(ctx, p, queued.ID)
	return queued, err
}

// expiry returns for how many seconds the server may keep a task, which is never beyond the end of ctx.
func (g *GenieACS) expiry(ctx context.Context) int {
	life := g.timeout + taskLife
	if deadline, ok := ctx.Deadline(); ok {
		life = min(life, time.Until(deadline))
	}
	return int(life.Seconds())
}

var faultNames = map[string]string{
	"9001": "request denied", "9002": "internal error", "9003": "invalid arguments", "9004": "resources exceeded",
	"9005": "invalid parameter name", "9006": "invalid parameter type",
	"9007": "invalid parameter value", "9008": "not writable",
}

// fault returns a task's fault as the end of a sentence, or nothing.
func (g *GenieACS) fault(ctx context.Context, taskID string) (words string) {
	type fault struct {
		ID     string `json:"_id"`
		Code   string `json:"code"`
		Detail struct {
			Text       string `json:"faultString"`
			Parameters []struct {
				Code json.Number `json:"faultCode"`
				Text string      `json:"faultString"`
			} `json:"setParameterValuesFault"`
		} `json:"detail"`
	}
	faults, _ := query[fault](ctx, g, "faults", "device", nil) // the task's failure is reported with or without
	name := func(code, text string) string {
		meaning := faultNames[strings.TrimPrefix(code, "cwmp.")]
		if text != "" && !strings.EqualFold(text, meaning) {
			meaning = field.Quote(text)
		}
		return strings.TrimSpace(fmt.Sprintf("%.40s %s", code, meaning))
	}
	for _, f := range faults {
		if f.ID == g.device+":task_"+taskID {
			words = ", with fault " + name(f.Code, f.Detail.Text)
			for _, p := range f.Detail.Parameters {
				words += ": " + name(p.Code.String(), p.Text)
			}
		}
	}
	return words
}

type object = map[string]json.RawMessage

// cached returns parameters from the server's cache, by path.
func (g *GenieACS) cached(ctx context.Context, paths []string) (map[string]leaf, error) {
	devices, err := query[object](ctx, g, "devices", "_id", paths)
	if err != nil {
		return nil, err
	}
	// The server takes some text in a query for a pattern, so others may come too.
	i := slices.IndexFunc(devices, func(d object) bool { return leaf{Value: d["_id"]}.text() == g.device })
	if i < 0 {
		return nil, fmt.Errorf("GenieACS does not list device %s", field.Quote(g.device))
	}
	leaves := map[string]leaf{}
	for _, path := range paths {
		var raw json.RawMessage
		parent := devices[i]
		for name := range strings.SplitSeq(path, ".") {
			raw = parent[name]
			parent = nil
			_ = json.Unmarshal(raw, &parent) // what is no object has no children
		}
		var l leaf
		if json.Unmarshal(raw, &l) != nil || l.Value == nil {
			return nil, fmt.Errorf("device %s has no parameter %s", field.Quote(g.device), path)
		}
		leaves[path] = l
	}
	return leaves, nil
}

// query lists a collection's items whose key is the device's id.
func query[T any](ctx context.Context, g *GenieACS, collection, key string, projection []string) (items []T, err error) {
	filter, err := json.Marshal(map[string]string{key: g.device})
	if err != nil {
		return nil, err
	}
	arguments := url.Values{"query": {string(filter)}}
	if projection != nil {
		arguments.Set("projection", strings.Join(projection, ","))
	}
	reply, err := g.Client.Do(ctx, queryTime, http.MethodGet, "/"+collection+"/?"+arguments.Encode(), nil)
	if err == nil && (reply.Code != http.StatusOK || json.Unmarshal(reply.Body, &items) != nil) {
		err = fmt.Errorf("GenieACS answered %s, and no list of %s", reply.Status, collection)
	}
	return items, err
}

// escape makes an id one segment of a path. GenieACS's routes take fewer plain characters than URLs do.
func escape(id string) string {
	return strings.NewReplacer("+", "%20", ".", "%2E", "~", "%7E").Replace(url.QueryEscape(id))
}

package driver

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"sond/internal/agent/endpoint"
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

const whichURL = "url must be that of GenieACS's API, on port 7557 by default"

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

	expires time.Time // by the agent's clock
}

// run has the device do a task now or never: one that stayed queued would change a power at a time that nobody chose.
func (g *GenieACS) run(ctx context.Context, p purpose, t task) (queued queuedTask, err error) {
	arguments := fmt.Sprintf("?connection_request&timeout=%d", g.timeout.Milliseconds())
	queued, reply, err := g.post(ctx, p, t, arguments)
	if err != nil || reply.Code == http.StatusOK {
		return queued, err
	}
	// A proxy may replace the reason in the status line.
	silent := "; it may be offline, slower to call in than the timeout of " + field.ShortDuration(g.timeout) +
		", or behind NAT, which needs inform_interval"
	why := cmp.Or(g.fault(ctx, queued.ID), silent)
	err = fmt.Errorf("device %s did not do %s: %s%s", field.Quote(g.device), t.Name, reply.Status, why)
	g.withdraw(ctx, p, queued.ID)
	return queued, err
}

// post gives the server a task. If it fails, none is left there.
func (g *GenieACS) post(
	ctx context.Context, p purpose, t task, arguments string,
) (queued queuedTask, reply endpoint.Reply, err error) {
	if p != toCheck {
		g.withdrawStrayWrite(ctx)
	}
	t.UniqueKey = g.uniqueKey(p)
	t.Expiry = g.expiry(ctx)
	if t.Expiry < 1 || ctx.Err() != nil {
		return queued, reply, cmp.Or(context.Cause(ctx), errors.New("no time is left for the task"))
	}
	body, err := json.Marshal(t)
	if err != nil {
		return queued, reply, err
	}
	queued.expires = time.Now().Add(time.Duration(t.Expiry) * time.Second)
	reply, err = g.Client.Do(ctx, g.timeout+sessionTime, http.MethodPost,
		"/devices/"+escape(g.device)+"/tasks"+arguments, body)
	switch {
	case err != nil:
		g.withdraw(ctx, p, "")
	case reply.Code == http.StatusNotFound:
		err = fmt.Errorf("GenieACS has no device %s; check url, and give the _id as GenieACS shows it, with its %% signs",
			field.Quote(g.device))
	case reply.Code == http.StatusBadRequest: // as the port for devices answers
		err = fmt.Errorf("GenieACS answered %s; %s", reply.Status, whichURL)
	case reply.Code/100 != 2:
		g.withdraw(ctx, p, "") // a proxy may have given up on a task that the server has
		err = fmt.Errorf("GenieACS answered %s", reply.Status)
	case json.Unmarshal(reply.Body, &queued) != nil || queued.ID == "" || queued.Timestamp.IsZero():
		err = fmt.Errorf("the answer was %s, but not a task; %s", reply.Status, whichURL)
	}
	return queued, reply, err
}

// expiry returns for how many seconds the server may keep a task, which is never beyond the end of ctx.
func (g *GenieACS) expiry(ctx context.Context) int {
	life := max(g.timeout, g.LongestWait()) + taskLife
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

package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/field"
	"sond/internal/link"
)

// callTime bounds one of Check's calls to the controller.
const callTime = 10 * time.Second

// A Finding is what Check learned of one part.
type Finding struct {
	Site string `json:"site,omitempty"`
	Cell string `json:"cell,omitempty"`
	// Part is controller, site, driver, limits, source or attempts_source.
	Part   string `json:"part"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}

func finding(site, cell, part, detail string, err error) Finding {
	if err != nil {
		detail = err.Error()
	}
	return Finding{Site: site, Cell: cell, Part: part, OK: err == nil, Detail: detail}
}

// A siteView is what the controller says of a site. It is empty if that is not known.
type siteView struct {
	spec *sonv1.Site
	update
}

// Check tries the controller, each driver and each source. It sets no power, and leaves the spool and any socket alone.
func Check(ctx context.Context, c *Config, dial ...grpc.DialOption) []Finding {
	var findings []Finding
	target, unreachable := c.Link.target()
	for _, site := range c.Sites {
		var view siteView
		if unreachable == nil {
			var err error
			view, err = c.askAbout(ctx, site.Name, dial)
			switch {
			case err == nil:
				findings = append(findings, finding(site.Name, "", "site", view.describe(), view.fits(site.Cells)))
			case status.Code(err) == codes.NotFound:
				err = errors.New("the controller has no such site; make it with `sond apply`")
				findings = append(findings, finding(site.Name, "", "site", "", err))
			case status.Code(err) == codes.PermissionDenied:
				err = errors.New(link.Explain(err) + "; make another with `sond join`")
				findings = append(findings, finding(site.Name, "", "site", "", err))
			default:
				unreachable = errors.New(link.Explain(err))
			}
		}
		ofCells := make([][]Finding, len(site.Cells))
		each(site.Cells, func(i int, cell Cell) { ofCells[i] = checkCell(ctx, site.Name, cell, view) })
		findings = append(findings, slices.Concat(ofCells...)...)
	}
	return slices.Insert(findings, 0, finding("", "", "controller", target.String()+" answers", unreachable))
}

// askAbout opens no stream, which the controller would take for a second agent.
func (c *Config) askAbout(ctx context.Context, site string, dial []grpc.DialOption) (siteView, error) {
	conn, err := c.Link.dial(dial...)
	if err != nil {
		return siteView{}, err
	}
	defer func() { _ = conn.Close() }()
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	client := sonv1.NewSiteServiceClient(conn)
	spec, err := client.GetSite(ctx, &sonv1.GetSiteRequest{Name: site})
	if err != nil {
		return siteView{}, err
	}
	assignment, err := client.GetAssignment(ctx, &sonv1.GetAssignmentRequest{Name: site})
	return siteView{spec.GetSite(), update{assignment.GetAssignment(), time.Now()}}, err
}

func (v siteView) describe() string {
	if slot := v.spec.GetSlot(); !slot.GetLockstep() {
		return fmt.Sprintf("the controller has it and its cells, with slots of %s and a grace of %s",
			slot.GetLength(), slot.GetGrace())
	}
	return "the controller has it and its cells, in lockstep"
}

func (v siteView) fits(cells []Cell) error {
	for _, c := range cells {
		if cellNamed(v.spec, c.Name) == nil {
			return errors.New("the controller has it, but with an " + field.Unknown("cell", c.Name, cellNames(v.spec)))
		}
	}
	return fitAttempts(cells, v.spec)
}

func checkCell(ctx context.Context, site string, c Cell, view siteView) []Finding {
	g := view.goalFor(c)
	detail, err := checkDriver(ctx, c, g)
	findings := []Finding{finding(site, c.Name, "driver", detail, cmp.Or(c.fitDriver(view.spec), err))}
	if g != nil && c.Limits != (Limits{}) && !c.WatchOnly {
		detail := fmt.Sprintf("they allow the assigned %g dBm", g.dbm)
		note, err := c.fitLimits(view.spec)
		if note != "" {
			detail += ", but " + note
		}
		findings = append(findings, finding(site, c.Name, "limits", detail, cmp.Or(c.Limits.checkBounds(g.dbm), err)))
	}
	for _, in := range c.Inputs {
		part := "source"
		if !in.Gives.Has(source.Coverage) {
			part = "attempts_source"
		}
		detail, err := checkInput(ctx, in, view)
		findings = append(findings, finding(site, c.Name, part, detail, err))
	}
	return findings
}

// checkDriver reads a cell, and fails if the agent would write to it on starting. The goal is nil if it is not known.
func checkDriver(ctx context.Context, c Cell, g *goal) (string, error) {
	var reading driver.Reading
	var doubts []string
	var err error
	switch d := c.Driver.(type) {
	case *driver.Sim:
		return "the cell is simulated", nil
	case driver.Checker:
		reading, doubts, err = d.Check(ctx)
	default:
		reading, err = d.Read(ctx)
	}
	if err != nil {
		return "", err
	}
	detail, err := checkStart(c, reading, g)
	return strings.Join(slices.Insert(doubts, 0, detail), "; "), err
}

// checkStart says what a cell has, and fails if that would not stay.
func checkStart(c Cell, reading driver.Reading, g *goal) (string, error) {
	detail := "the cell is off the air"
	if reading.OnAir {
		detail = fmt.Sprintf("the cell is on the air at %g dBm", reading.DBm)
	}
	if reading.SavedDBm != nil {
		detail += fmt.Sprintf(", though it has saved %g dBm", *reading.SavedDBm)
	}
	if reading.CapDBm != nil {
		detail += fmt.Sprintf(", with a cap of %g dBm", *reading.CapDBm)
	}
	m := &memory{CapDBm: reading.CapDBm, SavedDBm: reading.SavedDBm}
	if reading.HasPower() {
		m.DBm = &reading.DBm
	}
	if g != nil && c.WatchOnly && m.DBm != nil && !is(m.DBm, g.dbm) {
		// Nothing will be written, but the gain and a revert would go by a power that the cell never had.
		return fmt.Sprintf("%s, but the site expects %g dBm: correct its initial_power_dbm", detail, g.dbm), nil
	}
	if g == nil || c.WatchOnly || is(m.DBm, g.target(m)) && m.SavedDBm == nil {
		return detail, nil
	}
	switch p := g.plan(m, c.Limits, time.Now()); {
	case p.forCap:
		return "", fmt.Errorf("%s, and a running agent will lower it to %g dBm, as %s", detail, p.dbm, p.why)
	case errors.Is(p.obstacle, errHeld):
		return fmt.Sprintf("%s, and stays so: %g dBm is assigned, but %v", detail, g.dbm, errHeld), nil
	case p.obstacle != nil && !errors.Is(p.obstacle, errShut):
		return "", fmt.Errorf("%s, and cannot be set to the assigned %g dBm: %w", detail, g.dbm, p.obstacle)
	}
	return "", fmt.Errorf("%s, and a running agent will set it to %g dBm; if that is not meant, "+
		"correct its initial_power_dbm, or run `sond pause` first", detail, g.target(m))
}

func checkInput(ctx context.Context, in source.Input, view siteView) (string, error) {
	if in.Live != nil {
		return in.Live.Check(ctx, timingOf(view.spec))
	}
	if err := fitInput(in, view.spec); err != nil {
		return "", err
	}
	return in.Late.Check(ctx, timingOf(view.spec))
}

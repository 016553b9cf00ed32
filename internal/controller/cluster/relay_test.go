package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/store"
	"sond/internal/testkit"
)

func TestAnyControllerAnswersForAnySite(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	names := slices.Sorted(slices.Values(oneInEach[:20]))
	for i, name := range names {
		f.nodes[i%3].put(name)
		for _, n := range f.nodes {
			n.play(name)
		}
	}
	for _, n := range f.nodes {
		var listed []string
		for req := (&sonv1.ListSitesRequest{PageSize: 3}); listed == nil || req.GetPageToken() != ""; {
			page, err := n.ListSites(t.Context(), req)
			testkit.Must(t, err)
			for _, st := range page.GetSites() {
				listed = append(listed, st.GetName())
				if st.GetTotals().GetLearnedSlots() != 3 || int(page.GetTotalSites()) != len(names) {
					t.Errorf("a page is %v", page)
				}
			}
			req.PageToken = page.GetNextPageToken()
		}
		if !slices.Equal(listed, names) {
			t.Errorf("it lists %v", listed)
		}

		// Its owner's refusals come back as they are.
		stream, err := n.ExportSite(t.Context(), &sonv1.ExportSiteRequest{Name: names[0]})
		testkit.Must(t, err)
		export, err := io.ReadAll(link.ChunkReader(stream.Recv))
		testkit.Must(t, err)
		_, exists := link.Import(t.Context(), n, bytes.NewReader(export))
		_, err = n.DeleteSite(t.Context(), &sonv1.DeleteSiteRequest{Name: names[0]})
		testkit.Must(t, err)
		_, missing := n.GetSite(t.Context(), &sonv1.GetSiteRequest{Name: names[0]})
		_, err = link.Import(t.Context(), n, bytes.NewReader(export))
		if err != nil || status.Code(exists) != codes.InvalidArgument || status.Code(missing) != codes.NotFound {
			t.Errorf("an import gives %v, a second %v, and a deleted site %v", err, exists, missing)
		}
	}
}

func TestTokensAreTheSameOnAllControllers(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	own, others := f.siteOf(f.nodes[0]), f.siteOf(f.nodes[1])
	made, err := f.nodes[1].CreateCredential(t.Context(), &sonv1.CreateCredentialRequest{
		Credential: &sonv1.Credential{Name: "night-shift", Role: sonv1.Role_ROLE_OPERATOR, Sites: []string{own}},
	})
	testkit.Must(t, err)
	if len(made.GetControllers()) != 3 {
		t.Errorf("it names the controllers %v", made.GetControllers())
	}
	var clients []sonv1.SiteServiceClient
	for _, n := range f.nodes {
		c := sonv1.NewSiteServiceClient(f.dial(n, made.GetToken()))
		_, denied := c.PauseSite(t.Context(), &sonv1.PauseSiteRequest{Name: others})
		list, err := c.ListSites(t.Context(), &sonv1.ListSitesRequest{})
		clients = append(clients, c)
		if err != nil || list.GetTotalSites() != 1 || list.GetSites()[0].GetName() != own ||
			status.Code(denied) != codes.PermissionDenied {
			t.Errorf("it sees %v, %v, and another's site gives %v", list, err, denied)
		}
	}
	_, err = clients[2].PauseSite(t.Context(), &sonv1.PauseSiteRequest{Name: own})
	if commands := f.nodes[1].commands(own); err != nil || commands[0] != "paused by night-shift" {
		t.Errorf("a relayed command gives %v, and the trail %v", err, commands)
	}

	_, err = f.nodes[2].RevokeCredential(t.Context(), &sonv1.RevokeCredentialRequest{Name: "night-shift"})
	testkit.Must(t, err)
	for _, c := range clients {
		testkit.Eventually(t, func() error {
			_, err := c.GetSite(t.Context(), &sonv1.GetSiteRequest{Name: own})
			if status.Code(err) != codes.Unauthenticated {
				return fmt.Errorf("a revoked token gives %w", err)
			}
			return nil
		})
	}
}

func TestAnAgentsStreamFollowsItsSiteFromOwnerToOwner(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	name := f.siteOf(f.nodes[0])
	stream, err := sonv1.NewAgentServiceClient(f.dial(f.nodes[2], "")).Attach(t.Context())
	testkit.Must(t, err)
	hello := &sonv1.Hello{Agent: "gateway", Sites: []*sonv1.SiteCells{{Site: name, Cells: []string{"a", "b"}}}}
	testkit.Must(t, stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: hello}}))
	for slot := int64(1); slot <= 6; slot++ {
		var a *sonv1.Assignment
		for a.GetSlot() != slot {
			reply, err := stream.Recv()
			testkit.Must(t, err)
			if assignments := reply.GetAssignments(); assignments != nil {
				a = assignments[0]
			}
		}
		agents := f.nodes[2].status(name).GetCells()[0].GetAgents()
		if slot == 1 && !slices.Equal(agents, []string{"gateway"}) {
			t.Errorf("its owner knows of the agents %v", agents)
		}
		if slot == 2 || slot == 4 {
			f.nodes[slot/2-1].stop()
		}
		batch := &sonv1.ReportBatch{Site: name, Reports: sitetest.Reports(a)}
		testkit.Must(t, stream.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Batch{Batch: batch}}))
	}
}

func TestOnlyWhatIsHarmlessTwiceIsSentAgainWhenAnOwnerGoesSilent(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 2)
	owner, entry := f.nodes[0], f.nodes[1]
	name := f.siteOf(owner)
	entry.play(name)
	reports := sitetest.Reports(entry.status(name).GetAssignment())

	// The owner carries both out, and its answers never come.
	owner.fromPeers.CutReplies()
	var calls errgroup.Group
	var reset error
	calls.Go(func() error {
		_, reset = entry.ResetSite(t.Context(), &sonv1.ResetSiteRequest{Name: name})
		return nil
	})
	calls.Go(func() error {
		_, err := entry.SubmitReports(t.Context(), &sonv1.SubmitReportsRequest{Name: name, Reports: reports})
		return err
	})
	testkit.Eventually(t, func() error {
		if len(owner.commands(name)) < 2 || owner.status(name).GetAssignment().GetSlot() < 3 {
			return errors.New("the owner has not had both calls")
		}
		return nil
	})
	owner.toEtcd.Cut()
	testkit.Must(t, calls.Wait())
	if status.Code(reset) != codes.Unavailable || !strings.Contains(reset.Error(), "may have carried this out") {
		t.Errorf("the reset gives %v", reset)
	}
	commands, slot := entry.commands(name), entry.status(name).GetAssignment().GetSlot()
	if !slices.Equal(commands, []string{"reset by admin", "created by admin"}) || slot != 3 {
		t.Errorf("it is in slot %d, after %v", slot, commands)
	}
	_, err := owner.GetAssignment(t.Context(), &sonv1.GetAssignmentRequest{Name: name})
	if status.Code(err) != codes.Unavailable {
		t.Errorf("the former owner answers %v", err)
	}
	owner.toEtcd.Mend()
}

func TestAnOrderWaitsForTheHeirOfAnOwnerThatCannotBeReached(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 2)
	name, late := f.siteOf(f.nodes[0]), f.nodes[0]
	late.fromPeers.Close()
	testkit.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := f.nodes[1].GetSite(ctx, &sonv1.GetSiteRequest{Name: name})
		if status.Code(err) != codes.DeadlineExceeded {
			return fmt.Errorf("a call to the lost owner gives %w", err)
		}
		return nil
	})
	late.toEtcd.Cut()
	defer late.toEtcd.Mend()
	_, err := f.nodes[1].ResetSite(t.Context(), &sonv1.ResetSiteRequest{Name: name})
	if commands := f.nodes[1].commands(name); err != nil || len(commands) != 2 {
		t.Errorf("it gives %v, and the trail %v", err, commands)
	}
}

func TestADamagedSiteInEtcdIsNamedAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 1)
	damaged := oneInEach[0]
	var neighbor string // in the same partition
	for n := 0; neighbor == "" || controller.PartitionOf(neighbor) != controller.PartitionOf(damaged); n++ {
		neighbor = fmt.Sprint("neighbor-", n)
	}
	f.nodes[0].put(damaged)
	f.nodes[0].put(neighbor)
	f.nodes[0].stop()
	s, _ := openStore(t, f.etcd.URL)
	stateKey := "s/" + damaged + "\x00s"
	testkit.Must(t, s.Write([]store.Batch{{Put: []store.Pair{{Key: []byte(stateKey), Value: []byte("noise")}}}})[0].Err)

	nodes := []*node{f.add(), f.add()}
	f.awaitSpread(nodes...)
	for _, n := range nodes {
		n.play(neighbor)
		_, err := n.GetSite(t.Context(), &sonv1.GetSiteRequest{Name: damaged})
		if status.Code(err) != codes.FailedPrecondition || !strings.Contains(err.Error(), strconv.Quote(stateKey)) {
			t.Errorf("the damaged site gives %v", err)
		}
		list, err := n.ListSites(t.Context(), &sonv1.ListSitesRequest{AttentionFirst: true})
		if err != nil || list.GetTotalSites() != 2 || list.GetSites()[0].GetName() != damaged {
			t.Errorf("the list is %v, %v", list, err)
		}
	}
	_, err := nodes[0].DeleteSite(t.Context(), &sonv1.DeleteSiteRequest{Name: damaged})
	testkit.Must(t, err)
	nodes[1].put(damaged)
	nodes[0].play(damaged)
}

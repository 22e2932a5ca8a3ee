package membership

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"tipstack/persistence/internal/disk"
)

// These tests cover the decisions, without a network. The tests of package persistence run them in
// whole clusters.

var abc = []string{"a", "b", "c"}

// answers holds the status of each node that is running.
type answers map[string]NodeStatus

func (running answers) ask(address string) (NodeStatus, error) {
	if status, found := running[address]; found {
		return status, nil
	}
	return NodeStatus{}, errors.New("connection refused")
}

func TestAFounderIsNamedOnlyWhenEveryPeerIsInNoCluster(t *testing.T) {
	empty := NodeStatus{Peers: abc, Format: disk.Format, ClusterFormat: 1}
	withData := NodeStatus{Peers: abc, Format: disk.Format, ClusterFormat: 1, HasData: true}
	for want, running := range map[string]answers{
		"a": {"a": empty, "b": empty, "c": empty},
		"c": {"a": empty, "b": empty, "c": withData},
	} {
		existing, founder, err := findCluster(abc, running.ask)
		require.NoError(t, err)
		assert.Nil(t, existing)
		assert.Equal(t, want, founder)
	}
	for why, running := range map[string]answers{
		"waiting for c":            {"a": empty, "b": empty},
		"cannot be merged":         {"a": empty, "b": withData, "c": withData},
		"c has other --peers":      {"a": empty, "b": empty, "c": {Peers: abc[1:], Format: disk.Format}},
		"c runs an older tipstack": {"a": empty, "b": empty, "c": {Peers: abc, Format: disk.Format - 1}},
		"has no leader":            {"a": empty, "b": empty, "c": {Cluster: "x"}},
		stopAllAdvice:              {"a": empty, "b": empty, "c": {Cluster: "x", Leader: "c"}},
	} {
		_, _, err := findCluster(abc, running.ask)
		assert.ErrorContains(t, err, why)
	}
}

func TestANodeJoinsThroughAPeerThatKnowsTheClustersFormat(t *testing.T) {
	member := NodeStatus{Cluster: "x", Leader: "c", ClusterFormat: disk.OldestClusterFormat}
	withoutDataYet := NodeStatus{Cluster: "x", Leader: "c", ClusterFormat: 1}
	existing, _, err := findCluster(abc, answers{"b": withoutDataYet, "c": member}.ask)
	require.NoError(t, err)
	assert.Equal(t, &member, existing)
}

func TestFormat1IsLeftOnlyByAMajorityOfThisProgram(t *testing.T) {
	upgraded, old := NodeStatus{Cluster: "x", Format: disk.Format, ClusterFormat: 1}, NodeStatus{Cluster: "x"}
	raised := NodeStatus{Cluster: "x", Format: disk.Format, ClusterFormat: disk.OldestClusterFormat}
	check := func(running answers) error { return checkMajorityUpgraded("x", abc, []string{"a", "d"}, running.ask) }

	assert.NoError(t, check(answers{"a": upgraded, "b": upgraded}))
	assert.NoError(t, check(answers{"a": upgraded, "b": upgraded, "c": old}))
	assert.NoError(t, check(answers{"a": upgraded, "d": raised}), "the cluster went on without this node")
	for why, running := range map[string]answers{
		"b runs an older tipstack, and c runs an older tipstack": {"a": upgraded, "b": old, "c": old},
		"b runs an older tipstack, and c cannot be reached":      {"a": upgraded, "b": {Cluster: "x", Format: 2, ClusterFormat: 1}},
		"b cannot be reached":                 {"a": upgraded, "d": upgraded},
		"b does not hold this cluster's data": {"a": upgraded, "b": {Format: disk.Format}},
		"c does not hold this cluster's data": {"a": upgraded, "c": {Cluster: "y", Format: disk.Format, ClusterFormat: disk.Format}},
	} {
		assert.ErrorContains(t, check(running), why)
		assert.ErrorContains(t, check(running), stopAllAdvice)
	}
}

func TestAClockIsTrustedOnlyWhileItAgreesWithAMajority(t *testing.T) {
	var offset time.Duration
	c := clock{own: func() time.Time { return time.Now().Round(0).Add(offset) }}
	compare := func(offsets ...time.Duration) {
		var readings []clockReading
		for _, off := range offsets {
			readings = append(readings, clockReading{time.Now().Round(0).Add(off), time.Now()})
		}
		c.compare(readings, 3)
	}
	compare(0)
	compare(0, time.Hour)
	assert.ErrorIs(t, c.trouble(), errClockUnchecked)
	compare(0, 0, time.Hour)
	assert.NoError(t, c.trouble())
	offset = time.Hour
	assert.ErrorContains(t, c.trouble(), "ahead of the majority's")
	compare(0, time.Hour, time.Hour)
	assert.NoError(t, c.trouble())
}

func TestRosterEditsLeaveTheOriginalAlone(t *testing.T) {
	original := Roster{{Address: "b", ID: "first"}}
	draining := original.withDraining("b")
	assert.True(t, original.takesWork("b"))
	assert.False(t, draining.takesWork("b"))
	assert.Equal(t, original, draining.withActive("b"))
	assert.Equal(t, original, original.withDraining("unlisted"))

	grown := original.withActive("a")
	assert.Equal(t, Roster{{Address: "a", ID: grown[0].ID}, original[0]}, grown)
	assert.NotEmpty(t, grown[0].ID)
}

package command

import (
	"slices"

	"github.com/godwitdb/godwit/internal/glob"
	"github.com/godwitdb/godwit/internal/pubsub"
)

func pubSubCommands() family {
	const (
		listens = pubSub | noScript | anytime | whileSubscribed | usesChannels
		sends   = pubSub | anytime | fast | usesChannels
		asks    = pubSub | anytime | usesChannels
	)
	return family{group: "pubsub", commands: []command{
		{name: "subscribe", arity: -2, flags: listens, run: subscribe(pubsub.Channel),
			syntax: "channel...", summary: "Receive what is published to channels, on any node."},
		{name: "psubscribe", arity: -2, flags: listens, run: subscribe(pubsub.Pattern),
			syntax: "pattern:pattern...", summary: "Receive what is published to the channels that match patterns."},
		{name: "ssubscribe", arity: -2, flags: listens, keys: everyKey(1, notKey), run: subscribe(pubsub.Shard),
			syntax: "shardchannel...", summary: "Receive what is published to shard channels, on any node."},
		{name: "unsubscribe", arity: -1, flags: listens, run: unsubscribe(pubsub.Channel),
			syntax: "[channel...]", summary: "Leave some channels, or all."},
		{name: "punsubscribe", arity: -1, flags: listens, run: unsubscribe(pubsub.Pattern),
			syntax: "[pattern:pattern...]", summary: "Leave some patterns, or all."},
		{name: "sunsubscribe", arity: -1, flags: listens, keys: everyKey(1, notKey), run: unsubscribe(pubsub.Shard),
			syntax: "[shardchannel...]", summary: "Leave some shard channels, or all."},
		{name: "publish", arity: 3, flags: sends, run: publish(pubsub.Channel),
			syntax: "channel message", summary: "Send a message to a channel on every node, and count its receivers on this one."},
		{name: "spublish", arity: 3, flags: sends, keys: oneKey(notKey), run: publish(pubsub.Shard),
			syntax: "shardchannel message", summary: "Send a message to a shard channel on every node, and count its receivers on this one."},
		{name: "pubsub", arity: -2, summary: "Look at this node's subscriptions.", subcommands: []command{
			{name: "channels", arity: -2, flags: asks | lengthy, run: listChannels(pubsub.Channel),
				syntax: "[pattern:pattern]", summary: "List the channels that have subscribers."},
			{name: "shardchannels", arity: -2, flags: asks | lengthy, run: listChannels(pubsub.Shard),
				syntax: "[pattern:pattern]", summary: "List the shard channels that have subscribers."},
			{name: "numsub", arity: -2, flags: asks, run: countSubscribers(pubsub.Channel),
				syntax: "[channel...]", summary: "Count the subscribers of channels."},
			{name: "shardnumsub", arity: -2, flags: asks, run: countSubscribers(pubsub.Shard),
				syntax: "[shardchannel...]", summary: "Count the subscribers of shard channels."},
			{name: "numpat", arity: 2, flags: asks, run: countPatterns,
				summary: "Count the patterns that have subscribers."},
			helpCommand(),
		}},
	}}
}

// kindPrefixes start the words "subscribe", "unsubscribe" and "message".
var kindPrefixes = [pubsub.Kinds]string{pubsub.Pattern: "p", pubsub.Shard: "s"}

// confirm is a push, so CLIENT REPLY does not silence it. A nil name is a null.
func (s *Session) confirm(kind pubsub.Kind, verb string, name []byte) {
	s.out.Push(3)
	s.out.BulkString(kindPrefixes[kind] + verb)
	if name == nil {
		s.out.Null()
	} else {
		s.out.Bulk(name)
	}
	n := s.subscriptions[pubsub.Channel] + s.subscriptions[pubsub.Pattern]
	if kind == pubsub.Shard {
		n = s.subscriptions[kind]
	}
	s.out.Int(int64(n))
}

func subscribe(kind pubsub.Kind) handler {
	return func(s *Session, args [][]byte) error {
		if kind == pubsub.Shard && s.executing {
			return replyError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		s.mail.setProtocol(s.protocol)
		for _, name := range args[1:] {
			s.subscriptions[kind] = s.x.cfg.Hub.Subscribe(&s.mail.Subscriber, kind, name)
			s.confirm(kind, "subscribe", append([]byte{}, name...))
		}
		s.publish()
		return nil
	}
}

func unsubscribe(kind pubsub.Kind) handler {
	return func(s *Session, args [][]byte) error {
		hub, names := s.x.cfg.Hub, slices.Clip(args[1:])
		if len(names) == 0 {
			for _, name := range hub.NamesOf(&s.mail.Subscriber, kind) {
				names = append(names, []byte(name))
			}
		}
		if len(names) == 0 {
			s.confirm(kind, "unsubscribe", nil)
		}
		for _, name := range names {
			s.subscriptions[kind] = hub.Unsubscribe(&s.mail.Subscriber, kind, name)
			s.publish()
			// No message may follow the confirmation that ends its subscription.
			s.collectMail()
			s.confirm(kind, "unsubscribe", append([]byte{}, name...))
		}
		return nil
	}
}

func (s *Session) unsubscribeAll() {
	if s.subscribed() {
		s.x.cfg.Hub.Leave(&s.mail.Subscriber)
		s.subscriptions = [pubsub.Kinds]int{}
	}
}

func publish(kind pubsub.Kind) handler {
	return func(s *Session, args [][]byte) error {
		hub := s.x.cfg.Hub
		if !s.tx.OnTrial() {
			return s.integer(int64(hub.Publish(kind, args[1], args[2])))
		}
		s.whenKept(args, func(channel, message []byte) { hub.Publish(kind, channel, message) })
		return s.integer(int64(hub.Receivers(kind, args[1])))
	}
}

func listChannels(kind pubsub.Kind) handler {
	return func(s *Session, args [][]byte) error {
		if len(args) > 3 {
			return subcommandSyntax(args)
		}
		names := slices.DeleteFunc(s.x.cfg.Hub.Names(kind), func(name string) bool {
			return len(args) == 3 && !glob.Match(args[2], []byte(name))
		})
		writeTexts(s.w, s.w.Array, names)
		return nil
	}
}

func countSubscribers(kind pubsub.Kind) handler {
	return func(s *Session, args [][]byte) error {
		s.w.Array(2 * len(args[2:]))
		for _, name := range args[2:] {
			s.w.Bulk(name)
			s.w.Int(int64(s.x.cfg.Hub.Subscribers(kind, name)))
		}
		return nil
	}
}

func countPatterns(s *Session, _ [][]byte) error {
	return s.integer(int64(s.x.cfg.Hub.Count(pubsub.Pattern)))
}

package difftest

const password = "open sesame"

func connectionFamily() family {
	name := pick("worker", "", "two words", "new\nline", "é", "~!")
	user := pick("default", "default", "Default", "nobody", "")
	guess := pick(password, password, "wrong", "", password+"\x00")
	return family{
		generators: []generator{
			call("PING", maybe(value)),
			call("ECHO", value),
			call("SELECT", database),
			call("AUTH", maybe(user), guess),
			call("HELLO", maybe(oneOf(between(2, 3), between(2, 3), integer),
				options(2, seq(words("AUTH"), user, guess), seq(words("SETNAME"), name)))).normalised(greeting),
			call("RESET").weighing(2),
			call("CLIENT ID").normalised(kindOnly).weighing(2),
			call("CLIENT SETNAME", name),
			call("CLIENT GETNAME"),
			call("CLIENT SETINFO", oneOf(words("LIB-NAME"), words("LIB-VER")), name),
			call("CLIENT INFO").normalised(clientFields).weighing(3),
			call("CLIENT LIST", maybe(oneOf(seq(words("TYPE"), pick("normal", "PubSub", "slave", "nope")), seq(words("ID"), integer)))).
				normalised(kindOnly).weighing(3),
			call("CLIENT", maybe(value)).weighing(2),
		},
		exempt: map[string]string{
			"quit":        "it ends the connection, so TestProtocol sends it",
			"client|help": ownWords,
		},
	}
}

package difftest

func expiryFamily() family {
	conditions := options(2, words("NX"), words("XX"), words("GT"), words("LT"))
	return family{generators: []generator{
		call("EXPIRE", key, lifetime, conditions),
		call("PEXPIRE", key, lifetime, conditions),
		call("EXPIREAT", key, deadline, conditions),
		call("PEXPIREAT", key, deadline, conditions),
		call("PERSIST", key),
		call("TTL", key).normalised(timeLeft(1000)),
		call("PTTL", key).normalised(timeLeft(1)),
		call("EXPIRETIME", key),
		call("PEXPIRETIME", key),
	}}
}

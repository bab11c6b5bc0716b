# Makes data/colon_states.rda from survival::colon. Run from the package's root.

colon <- survival::colon
relapses <- colon[colon$etype == 1, ]
patients <- colon[colon$etype == 2, ]
patients$sex <- factor(patients$sex, 0:1, c("female", "male"))
covariates <- c("id", "rx", "sex", "age", "nodes", "node4")
states <- c("censored", "relapse", "dead")
end <- ifelse(patients$status == 1, "dead", "censored")

# Five relapsed and died on one day, and two were censored on that day.
relapsed <- relapses$status == 1
day <- ifelse(relapsed, pmin(relapses$time, patients$time - 0.5), patients$time)
first <- data.frame(
  patients[covariates],
  start = 0,
  stop = day / 365.25,
  from = "disease-free",
  to = ifelse(relapsed, "relapse", end)
)
second <- transform(
  first,
  start = stop,
  stop = patients$time / 365.25,
  from = "relapse",
  to = end
)
colon_states <- rbind(first, second[relapsed, ])
colon_states$from <- factor(colon_states$from)
colon_states$to <- factor(colon_states$to, states)
colon_states <- colon_states[order(colon_states$id, colon_states$start), ]
rownames(colon_states) <- NULL
save(colon_states, file = "data/colon_states.rda", compress = "xz")

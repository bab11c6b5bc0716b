# Makes data/reccolon2ts.rda from survival::colon. Run from the package's root.

colon <- survival::colon
recurrences <- colon[colon$etype == 1 & colon$status == 1, ]
patients <- colon[colon$etype == 2 & colon$id %in% recurrences$id, ]

levels_of <- list(
  sex = c("female", "male"),
  differ = c("well", "moderate", "poor"),
  extent = c("submucosa", "muscle", "serosa", "contstruct"),
  surg = c("short", "long")
)
for (name in names(levels_of)) {
  patients[[name]] <- factor(patients[[name]], labels = levels_of[[name]])
}

patients$timedc <- patients$time
patients$time <- NULL
patients$timer <- recurrences$time[match(patients$id, recurrences$id)]
patients$timesr <- patients$timedc - patients$timer
patients <- patients[patients$timesr > 0, ]

# Artificial late entry, on a day in the first half of the follow-up.
set.seed(461)
late <- sample(which(patients$timer <= 500 & patients$timesr > 1), 40)
patients$entrys <- 0
patients$entrys[late] <- ceiling(runif(40) * patients$timesr[late] / 2)
patients$entryt <- patients$timer + patients$entrys

times <- c("timedc", "timer", "timesr", "entrys", "entryt")
patients[paste0(times, "_y")] <- patients[times] / 365.25

reccolon2ts <- patients
rownames(reccolon2ts) <- NULL
save(reccolon2ts, file = "data/reccolon2ts.rda", compress = "xz")

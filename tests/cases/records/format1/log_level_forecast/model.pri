intercept[1]    normal(mean 413.854, var 275792)
coef[1,1,1]     normal(mean 0, var 1.0552)
coef[2,1,1]     normal(mean 0, var 0.559057)
cov             inverse Wishart(scale [0.474748], dof 4)

P: Markov, switches intercept, coef, cov
  from 1  Dirichlet(8, 1)  mean  0.889  0.111
  from 2  Dirichlet(1, 8)  mean  0.111  0.889

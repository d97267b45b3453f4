(** A metered run is the start of a plain one, and a charge uses up what a row can still allow. *)

From Stanch Require Export Observer Budgets.

Section Metering.
  Variables (B : bundle) (over : state -> bool).

  Lemma metered_runs power : forall fuel s, exists steps,
    snd (run B steps s) = snd (metered B over power fuel s) /\
    (fst (metered B over power fuel s) = Ended Finished -> fst (run B steps s) = Finished).
  Proof.
    induction power as [|power IH]; intros [|fuel] s; cbn [metered]; try now exists 0.
    destruct (_ <=? fuel); [|now exists 0]. destruct (step B s) as [s'|e] eqn:E.
    - destruct (over s'); [now exists 0|].
      destruct (IH (fuel - surcharge B (event B s)) s') as [steps H]. exists (S steps). cbn [run]. now rewrite E.
    - exists 1. cbn [run]. rewrite E. split; [reflexivity | now intros [= ->]].
  Qed.

  Lemma metered_within power : forall fuel s, over s = false -> over (snd (metered B over power fuel s)) = false.
  Proof.
    induction power as [|power IH]; intros [|fuel] s H; cbn [metered]; try assumption.
    destruct (_ <=? fuel); [|assumption]. destruct (step B s) as [s'|]; [|assumption].
    destruct (over s') eqn:E; auto.
  Qed.
End Metering.

(** With a low [timing], two runs meet their budgets at the same instruction. *)
Lemma metered_in_step {B A T} (typed : typing B A T) low (closed : downward low) over1 over2 :
  low T = true -> (forall s1 s2, same_uses (data_of s1) (data_of s2) -> over1 s1 = over2 s2) ->
  forall power fuel s1 s2, @in_step B A low s1 s2 -> same_uses (data_of s1) (data_of s2) ->
    let r1 := metered B over1 power fuel s1 in
    let r2 := metered B over2 power fuel s2 in
    same_secrets B low (data_of (snd r1)) (data_of (snd r2)) ->
    fst r1 = fst r2 /\ pc (snd r1) = pc (snd r2) /\ same_uses (data_of (snd r1)) (data_of (snd r2)).
Proof.
  intros Low Over. cbv zeta. induction power as [|power IH]; intros fuel s1 s2 Together Uses;
    assert (pc s1 = pc s2) by (now destruct Together); destruct fuel as [|fuel]; cbn [metered]; auto.
  destruct (step_timed typed low closed Low _ _ Together Uses) as [<- Step]. destruct (_ <=? fuel); [|auto].
  destruct (step B s1) as [s1'|], (step B s2) as [s2'|]; try contradiction; [|subst; auto].
  destruct Step as [Uses' Next]. rewrite (Over _ _ Uses'). destruct (over2 s2'); [auto|].
  set (rest := fuel - _). intros Secrets. apply IH; try assumption. apply Next.
  destruct (metered_runs B over1 power rest s1') as (n1 & E1 & _), (metered_runs B over2 power rest s2') as (n2 & E2 & _).
  apply (secrets_earlier low n1 n2). unfold final. now rewrite E1, E2.
Qed.

Lemma use_count_same B s1 s2 e : same_uses (data_of s1) (data_of s2) -> use_count B s1 e = use_count B s2 e.
Proof. intros Uses. unfold use_count, releases. destruct (position _ _) as [[g _]|]; [now rewrite Uses | reflexivity]. Qed.

Local Open Scope N_scope.

Lemma windows_monotone a b p : a <= b -> a / p <= b / p.
Proof. destruct p; [now destruct a, b|]. now apply N.div_le_mono. Qed.

Section Capacity.
  Variables (b : budget) (earliest latest : N).

  (** The uses that a row can still allow while the clock stays in its range. *)
  Definition capacity (r : row) : N :=
    if used r =? 0 then amount b * (1 + (latest - N.max (opened r) earliest) / period b)
    else amount b - used r + amount b * ((latest - opened r) / period b).

  Lemma charge_spends now cost uses r : earliest <= now <= latest -> uses <= cost -> uses <= balance b now r ->
    uses + capacity (charge b now cost r) <= capacity r.
  Proof.
    intros Now Cost Balance. unfold charge. destruct (N.eqb_spec (N.min cost (balance b now r)) 0) as [|Paid]; [lia|].
    unfold capacity at 1. cbn [used opened]. destruct (N.eqb_spec (used (current b now r) + N.min cost (balance b now r)) 0); [lia|].
    unfold capacity, balance, current in *. destruct (N.eqb_spec (used r) 0); cbn [orb used opened] in *.
    - assert (H : (latest - N.max (opened r) now) / period b <= (latest - N.max (opened r) earliest) / period b)
        by (apply windows_monotone; lia).
      apply (N.mul_le_mono_l _ _ (amount b)) in H. rewrite N.mul_add_distr_l. lia.
    - destruct (N.ltb_spec 0 (period b)), (N.leb_spec (period b) (now - opened r)); cbn [andb used opened] in *; try lia.
      assert (Later : 1 + (latest - N.max (opened r) now) / period b <= (latest - opened r) / period b)
        by (rewrite <- N.div_add_l by lia; apply windows_monotone; lia).
      apply (N.mul_le_mono_l _ _ (amount b)) in Later. rewrite N.mul_add_distr_l in Later. lia.
  Qed.
End Capacity.

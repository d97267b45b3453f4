(** If all that decides outside blocks is low, two runs end alike. These lemmas are about metered runs,
    of which a plain one is the case with no budget. *)

From Stanch Require Export InStep Ledger.

Section Metered.
  Variables (B : bundle) (over : state -> bool).

  Lemma metered_runs power : forall s, exists steps,
    snd (run B steps s) = snd (metered B over power s) /\
    forall e, fst (metered B over power s) = Ended e -> fst (run B steps s) = Some e.
  Proof.
    induction power as [|power IH]; intros s; cbn [metered]; [now exists 0|].
    destruct (step B s) as [s'|e] eqn:E.
    - destruct (over s'); [now exists 0|].
      destruct (IH s') as [steps H]. exists (S steps). cbn [run]. now rewrite E.
    - exists 1. cbn [run]. rewrite E. split; [reflexivity | now intros ? [= ->]].
  Qed.

  Lemma metered_uncut power : forall s, fst (run B power s) <> None -> fst (metered B over power s) <> Cut.
  Proof.
    induction power as [|power IH]; intros s; cbn [run metered]; [easy|].
    destruct (step B s) as [s'|]; [|easy]. now destruct (over s'); [|apply IH].
  Qed.

  Lemma metered_within power : forall s, over s = false -> over (snd (metered B over power s)) = false.
  Proof.
    induction power as [|power IH]; intros s H; cbn [metered]; [assumption|].
    destruct (step B s) as [s'|]; [|assumption]. destruct (over s') eqn:E; auto.
  Qed.
End Metered.

Lemma run_metered B steps : forall s e s',
  run B steps s = (Some e, s') -> metered B (fun _ => false) steps s = (Ended e, s').
Proof.
  induction steps; intros s e s'; cbn [run metered]; [easy|]. destruct (step B s); [auto | now intros [= -> ->]].
Qed.

Section Ending.
  Context {B : bundle} {A : nat -> point} {T U : label} (typed : typing B A T U).
  Variable low : label -> bool.
  Hypothesis closed : downward low.

  (** Unless the run is cut, it comes out of a high block. *)
  Lemma high_block_passes over W d0 b power : low (block_label B b) = false ->
    forall s, quiet B A low W d0 s -> running s = Some b ->
    (forall s', released (data_of s') = released (data_of s) -> over s' = false) ->
    fst (metered B over power s) <> Cut ->
    exists power' d, let s' := State (S (site b)) (callers b) d None (reserved s) 0 in
      power' < power /\ metered B over power s = metered B over power' s' /\
      quiet B A low W d0 s' /\ released d = released (data_of s).
  Proof.
    intros High. induction power as [|power IH]; intros s Quiet Running Paid; cbn [metered]; [easy|].
    destruct (step_in_high_block typed low closed _ _ _ _ Quiet Running High) as (s' & -> & Quiet' & Log & Next).
    rewrite (Paid _ Log). intros Uncut. destruct Next as [[Same <-]|[flag ->]].
    - rewrite <- Log in *. rewrite <- Same in Running.
      destruct (IH s' Quiet' Running Paid Uncut) as (power' & d & ? & ?). exists power', d. split; [lia | assumption].
    - exists power, (cut_back (height b) flag (data_of s)). split; [lia | now split].
  Qed.

  Variables over1 over2 : state -> bool.
  Hypothesis same_budgets : forall s1 s2, same_uses (data_of s1) (data_of s2) -> over1 s1 = over2 s2.

  Definition stop_alike (r1 r2 : outcome * state) : Prop :=
    let '(s1, s2) := (snd r1, snd r2) in
    same_secrets B low (data_of s1) (data_of s2) ->
    fst r1 = fst r2 /\ pc s1 = pc s2 /\ fuel_left B s1 = fuel_left B s2 /\
    same_uses (data_of s1) (data_of s2) /\ same_low B low (data_of s1) (data_of s2).

  Lemma stop_here o s1 s2 : in_step B A low s1 s2 -> even s1 s2 -> decided B T U low (running s1) ->
    stop_alike (o, s1) (o, s2).
  Proof.
    intros InStep Even Decided _. destruct (step_even typed low closed _ _ InStep Even Decided) as [Left _].
    destruct Even as (_ & _ & Uses), InStep as [? ? ? ? ? ? ? ? ? _ [_ Same]]. now split.
  Qed.

  (** Both runs stop at this instruction, or go on in step. *)
  Lemma metered_step power1 power2 s1 s2 : in_step B A low s1 s2 -> even s1 s2 -> decided B T U low (running s1) ->
    (forall s1' s2', in_step B A low s1' s2' -> even s1' s2' -> over2 s2' = false ->
      metered B over1 (S power1) s1 = metered B over1 power1 s1' ->
      metered B over2 (S power2) s2 = metered B over2 power2 s2' ->
      stop_alike (metered B over1 power1 s1') (metered B over2 power2 s2')) ->
    stop_alike (metered B over1 (S power1) s1) (metered B over2 (S power2) s2).
  Proof.
    intros InStep Even Decided. cbn [metered]. destruct (step_even typed low closed _ _ InStep Even Decided) as [_ Step].
    destruct (step B s1) as [s1'|], (step B s2) as [s2'|]; try contradiction; [|subst; auto using stop_here].
    destruct Step as [Even' Next]. rewrite (same_budgets s1' s2') by apply Even'.
    destruct (over2 s2') eqn:Over; [auto using stop_here|]. intros Later Secrets. apply Later; auto. apply Next.
    destruct (metered_runs B over1 power1 s1') as (n1 & E1 & _), (metered_runs B over2 power2 s2') as (n2 & E2 & _).
    apply (secrets_earlier low n1 n2). unfold final. now rewrite E1, E2.
  Qed.

  (** With a low [timing], even a cut finds them at the same instruction. *)
  Theorem metered_timing power : low T = true -> forall s1 s2, in_step B A low s1 s2 -> even s1 s2 ->
    stop_alike (metered B over1 power s1) (metered B over2 power s2).
  Proof.
    intros Low. induction power; intros s1 s2 InStep Even; [apply stop_here | apply metered_step]; auto; now left.
  Qed.

  Theorem metered_ending power1 : decided B T U low None ->
    forall power2 s1 s2, in_step B A low s1 s2 -> even s1 s2 -> over2 s2 = false ->
    fst (metered B over1 power1 s1) <> Cut -> fst (metered B over2 power2 s2) <> Cut ->
    stop_alike (metered B over1 power1 s1) (metered B over2 power2 s2).
  Proof.
    intros Outer. induction power1 as [power1 IH] using lt_wf_ind. intros power2 s1 s2 InStep Even Paid Uncut1 Uncut2.
    assert (Cases : decided B T U low (running s1) \/ exists b, running s1 = Some b /\ low (block_label B b) = false).
    { destruct (running s1) as [b|]; [|auto]. unfold decided. destruct (low (block_label B b)) eqn:?; eauto. }
    destruct Cases as [Decided | (b & Running1 & High)].
    - destruct power1 as [|power1]; [easy|]. destruct power2 as [|power2]; [easy|].
      apply metered_step; try assumption. intros s1' s2' ? ? ? E1 E2. apply IH; auto; congruence.
    - assert (Running2 : running s2 = Some b) by now destruct InStep.
      destruct Even as (_ & Reserved & Uses), (in_step_quiet low _ _ InStep) as (W & d0 & Quiet1 & Quiet2).
      assert (Paid1 : forall s, released (data_of s) = released (data_of s1) -> over1 s = false).
      { intros s Log. rewrite <- Paid. apply same_budgets. unfold same_uses. now rewrite Log. }
      assert (Paid2 : forall s, released (data_of s) = released (data_of s2) -> over2 s = false).
      { intros s Log. rewrite <- (Paid1 s1 eq_refl). symmetry. apply same_budgets. unfold same_uses. now rewrite Log. }
      destruct (high_block_passes _ _ _ _ _ High _ Quiet1 Running1 Paid1 Uncut1) as (n1 & d1 & Less & R1 & Q1 & Log1),
               (high_block_passes _ _ _ _ _ High _ Quiet2 Running2 Paid2 Uncut2) as (n2 & d2 & _ & R2 & Q2 & Log2).
      rewrite R1, R2 in *. apply IH; auto; [now apply (quiet_in_step low W d0)|].
      unfold even, same_uses. fields. now rewrite Log1, Log2.
  Qed.
End Ending.
